/*
 * hardware.h for an agent that is an ordinary process. It touches nothing of the host's. Ports and bus 0 keep what is
 * written. The file "flash" is a chip with blocks of 4 KiB behind the write gate of q35: Intel's with CFI, or an SST
 * 39SF020A if there is a file "jedec". With CUT_AFTER, the power fails after that many changes of a cell.
 * The file "weak" has a number of programming cycles that are to fail without a sign.
 */
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "../../../rom/agent/maintain/maintain.h"

#define BIOS_CNTL 0xf8dc

static uint8_t registers[SPACES][0x10004], *cells;
static uint32_t size, buffered;
static long cut_after = -1, weak;
static bool is_jedec;
static enum { ARRAY, ID, CFI, STATUS, BAD_SEQUENCE, PROGRAM, ERASE, COUNT, BUFFER } mode;

static bool has_flash(void)
{
	int file = cells ? -1 : open("flash", O_RDWR);
	char text[16] = "";

	if (file >= 0) {
		cells = mmap(NULL, size = lseek(file, 0, SEEK_END), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
		is_jedec = !access("jedec", F_OK);
		cut_after = atol(getenv("CUT_AFTER") ?: "-1");
		read_file("weak", text, sizeof text - 1);
		weak = atol(text);
		close(file);
	}
	return cells;
}

static void set_cell(uint32_t at, uint8_t byte)
{
	if (cut_after-- == 0)
		_exit(9);
	cells[at] = byte;
}

static void program(uint32_t at, uint8_t byte)
{
	if (weak-- <= 0)
		set_cell(at, cells[at] & byte);
}

static void erase(uint32_t at)
{
	for (uint32_t i = 0; i < PAGE; i++)
		set_cell(at / PAGE * PAGE + i, 0xff);
}

static void command_intel(uint32_t at, uint8_t byte)
{
	if (mode == COUNT) {
		buffered = byte + 1, mode = BUFFER;
	} else if (mode == BUFFER && buffered) {
		program(at, byte), buffered--;
	} else if (mode == PROGRAM) {
		program(at, byte), mode = STATUS;
	} else if (mode == ERASE || mode == BUFFER) {
		if (mode == ERASE && byte == 0xd0)
			erase(at);
		mode = byte == 0xd0 ? STATUS : BAD_SEQUENCE;
	} else {
		static const uint8_t modes[256] = { [0x90] = ID, [0x98] = CFI, [0x40] = PROGRAM, [0x20] = ERASE, [0xe8] = COUNT };

		mode = modes[byte];
	}
}

static void command_jedec(uint32_t at, uint8_t byte)
{
	static unsigned keyed;

	if (mode == PROGRAM)
		program(at, byte), mode = ARRAY;
	else if (keyed < 2)
		keyed = at == (keyed ? 0x2aaa : 0x5555) && byte == (keyed ? 0x55 : 0xaa) ? keyed + 1 : 0;
	else if (keyed = 0, mode == ERASE && byte == 0x30)
		erase(at), mode = ARRAY;
	else
		mode = at != 0x5555 ? ARRAY : byte == 0x90 ? ID : byte == 0xa0 ? PROGRAM : byte == 0x80 ? ERASE : ARRAY;
}

static uint8_t read_byte(uint64_t address)
{
	if (address < FLASH_AREA || !has_flash())
		return 0xff;
	uint32_t at = address % size, blocks = size / PAGE - 1;

	if (mode == CFI) {
		const uint8_t table[0x50] = { [0x10] = 'Q', 'R', 'Y', 1, [0x20] = 7, [0x27] = __builtin_ctz(size), [0x2a] = 5,
					      [0x2c] = 1, blocks, blocks >> 8, PAGE / 256 };

		return table[at % PAGE % sizeof table];
	}
	if (mode == BAD_SEQUENCE)
		return 0xb0;
	return mode == ARRAY ? cells[at] : mode != ID ? 0x80 : !is_jedec ? 0 : at & 1 ? 0xb6 : 0xbf;
}

bool read_place(struct place place, uint32_t *value)
{
	*value = place.space == MEMORY ? read_byte(place.address) : 0;
	if (place.space != MEMORY)
		memcpy(value, &registers[place.space][place.address & 0xffff], place.size);
	return true;
}

bool write_place(struct place place, uint32_t value)
{
	if (place.space != MEMORY)
		memcpy(&registers[place.space][place.address & 0xffff], &value, place.size);
	else if (place.address >= FLASH_AREA && has_flash() && registers[PCI][BIOS_CNTL] & 1)
		(is_jedec ? command_jedec : command_intel)(place.address % size, value);
	return true;
}

bool read_msr(uint32_t index, uint32_t halves[2])
{
	halves[0] = halves[1] = 0;
	return fail("the CPU refuses to read MSR %#x", index);
}

bool write_msr(uint32_t index, const uint32_t halves[2])
{
	return read_msr(index, (uint32_t[]){ halves[0], halves[1] });
}

bool read_memory(uint64_t address, uint8_t *bytes, uint32_t count)
{
	while (count--)
		*bytes++ = read_byte(address++);
	return true;
}

void wait_us(uint32_t microseconds)
{
	(void)microseconds;
}
