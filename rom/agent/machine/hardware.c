#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/io.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#include "../session/session.h"
#include "hardware.h"

/* One window holds all of the flash. */
#define WINDOW (16 * MIB)
/* Linux cannot sleep for less than a tick. */
#define LONGEST_SPIN_US 4000

static volatile uint8_t *mapped(uint64_t address)
{
	static uint8_t *window = MAP_FAILED;
	static uint64_t start;

	if (window != MAP_FAILED && address - start < WINDOW)
		return window + (address - start);
	if (window != MAP_FAILED)
		munmap(window, WINDOW);
	start = address - address % WINDOW;
	/* O_SYNC keeps the flash out of the cache, which a process cannot flush. Elsewhere the MTRRs decide. */
	int file = open("/dev/mem", O_RDWR | O_CLOEXEC | (start == FLASH_AREA ? O_SYNC : 0));
	window = mmap(NULL, WINDOW, PROT_READ | PROT_WRITE, MAP_SHARED, file, start);
	if (window == MAP_FAILED)
		fail_errno("cannot map the memory at %#llx", address);
	close(file);
	return window == MAP_FAILED ? NULL : window + (address - start);
}

static bool access_memory(struct place place, uint32_t *value, bool writes)
{
	if (place.address % WINDOW + place.size > WINDOW)
		return fail("the access at %#llx crosses a multiple of 16 MiB", place.address);
	volatile void *at = mapped(place.address);

	if (!at)
		return false;
	if (place.size == 1)
		*value = writes ? *(volatile uint8_t *)at = *value : *(volatile uint8_t *)at;
	else if (place.size == 2)
		*value = writes ? *(volatile uint16_t *)at = *value : *(volatile uint16_t *)at;
	else
		*value = writes ? *(volatile uint32_t *)at = *value : *(volatile uint32_t *)at;
	return true;
}

/* The right is given up again, or the init of a root would inherit it. */
static bool access_port(struct place place, uint32_t *value, bool writes)
{
	if (place.address > UINT16_MAX || ioperm(place.address, place.size, 1))
		return fail("cannot reach the port %#llx", place.address);
	uint16_t port = place.address;

	if (!writes)
		*value = place.size == 1 ? inb(port) : place.size == 2 ? inw(port) : inl(port);
	else if (place.size == 1)
		outb(*value, port);
	else if (place.size == 2)
		outw(*value, port);
	else
		outl(*value, port);
	ioperm(port, place.size, 0);
	return true;
}

/* Linux makes the access, since it may use the ports CF8 and CFC between any two instructions of ours. */
static bool access_config(struct place place, uint32_t *value, bool writes)
{
	unsigned address = place.address, offset = address & 0xff;
	char name[16], path[64];

	snprintf(name, sizeof name, "%02x:%02x.%u", address >> 16 & 0xff, address >> 11 & 0x1f, address >> 8 & 7);
	snprintf(path, sizeof path, "/sys/bus/pci/devices/0000:%s/config", name);
	int file = open(path, O_RDWR | O_CLOEXEC);

	if (!writes)
		*value = file < 0 ? UINT32_MAX >> (32 - 8 * place.size) : 0;
	if (file < 0)
		return !writes || fail("Linux has found no PCI function %s", name);
	ssize_t done = writes ? pwrite(file, value, place.size, offset) : pread(file, value, place.size, offset);
	close(file);
	return done == (ssize_t)place.size || fail("cannot reach offset %#x of the PCI function %s", offset, name);
}

static bool (*const accessors[SPACES])(struct place, uint32_t *, bool) = { access_port, access_memory, access_config };

bool read_place(struct place place, uint32_t *value)
{
	return accessors[place.space](place, value, false);
}

bool write_place(struct place place, uint32_t value)
{
	return accessors[place.space](place, &value, true);
}

static bool access_msr(uint32_t index, uint32_t *read_into, const uint32_t *written)
{
	int file = open("/dev/cpu/0/msr", O_RDWR | O_CLOEXEC);

	if (file < 0)
		return fail_errno("cannot open /dev/cpu/0/msr");
	ssize_t done = written ? pwrite(file, written, 8, index) : pread(file, read_into, 8, index);
	close(file);
	return done == 8 || fail("the CPU refuses to %s MSR %#x", written ? "write that to" : "read", index);
}

bool read_msr(uint32_t index, uint32_t halves[2])
{
	return access_msr(index, halves, NULL);
}

bool write_msr(uint32_t index, const uint32_t halves[2])
{
	return access_msr(index, NULL, halves);
}

bool read_memory(uint64_t address, uint8_t *bytes, uint32_t size)
{
	for (uint32_t part; size; address += part, bytes += part, size -= part) {
		volatile uint8_t *from = mapped(address);

		if (!from)
			return false;
		part = WINDOW - address % WINDOW < size ? WINDOW - address % WINDOW : size;
		memcpy(bytes, (const uint8_t *)from, part);
	}
	return true;
}

static int64_t now_us(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (int64_t)now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

void wait_us(uint32_t microseconds)
{
	if (microseconds > LONGEST_SPIN_US)
		return sleep_ms(microseconds / 1000 + 1);
	for (int64_t until = microseconds ? now_us() + microseconds : 0; until && now_us() <= until;)
		;
}
