/* Intel's MultiProcessor Specification 1.4. The host makes the table but for the CPUs, which are counted here. */
#include "../loader/loader.h"
#include "tables.h"

#define TABLE 0x9f000

#define LOCAL_APIC ((volatile uint32_t *)0xfee00000)
#define APIC_ID (0x20 / 4)
#define APIC_VERSION (0x30 / 4)
#define APIC_COMMAND (0x300 / 4)
#define APIC_DESTINATION (0x310 / 4)
#define SEND_INIT 0x4500
#define SEND_START 0x4600
#define TO_ALL_OTHERS 0xc0000
#define IO_APIC_VERSION 1
#define IO_APIC_WINDOW (0x10 / 4)

#define CPU_ENABLED 1
#define CPU_BOOTS 2
#define INIT_MICROSECONDS 10000
#define START_MICROSECONDS 2000

struct header {
	uint32_t signature;
	uint16_t length;
	uint8_t revision, checksum;
	uint8_t names[26];
	uint16_t entry_count;
	uint32_t local_apic, extension;
};

struct cpu {
	uint8_t kind, apic_id, apic_version, flags;
	uint32_t signature, features, unused[2];
};

/* From src/firmware/build/mp-table.ts. The entries that come after the CPUs follow the header. */
extern const struct {
	uint32_t most_cpus;
	volatile uint32_t *io_apic;
	struct header header;
	uint8_t entries[];
} lbsh_mp;

static void wait(unsigned microseconds)
{
	while (microseconds--) {
		in8(0x80);
		/* This lets a virtual machine's other CPUs take their turn. */
		__asm__ volatile("pause");
	}
}

static void send(unsigned apic_id, uint32_t command, unsigned microseconds)
{
	LOCAL_APIC[APIC_DESTINATION] = apic_id << 24;
	LOCAL_APIC[APIC_COMMAND] = command;
	wait(microseconds);
}

/* A bit for each APIC ID at which a CPU answers. The others are left waiting for Linux, as after a reset. */
static uint32_t find_cpus(unsigned own_id)
{
	/* incb %cs:8; hlt; and a count at offset 8 */
	volatile uint32_t *code = (void *)TABLE;
	uint32_t found = 1 << own_id;

	code[0] = 0x0806fe2e;
	code[1] = 0xfdebf400;
	send(0, TO_ALL_OTHERS | SEND_INIT, INIT_MICROSECONDS);
	for (unsigned id = 0; id < lbsh_mp.most_cpus; id++) {
		if (id == own_id)
			continue;
		code[2] = 0;
		/* A CPU starts with its cache off. */
		__asm__ volatile("wbinvd");
		for (int tries = 0; tries < 2 && !code[2]; tries++)
			send(id, SEND_START | TABLE >> 12, START_MICROSECONDS);
		found |= !!code[2] << id;
	}
	send(0, TO_ALL_OTHERS | SEND_INIT, START_MICROSECONDS);
	return found;
}

struct tables write_tables(void)
{
	struct header *header = (void *)TABLE;
	struct cpu *cpu = (void *)(header + 1);
	uint32_t *pointer = (void *)TABLES_POINTER;
	const unsigned own_id = LOCAL_APIC[APIC_ID] >> 24;
	const struct cpuid model = cpuid(1);

	/* With a table that names an I/O APIC which the stage has not switched on, Linux would get no interrupts. */
	lbsh_mp.io_apic[0] = IO_APIC_VERSION;
	uint8_t version = lbsh_mp.io_apic[IO_APIC_WINDOW];
	if (version == 0 || version == 0xff) {
		pointer[0] = 0;
		return (struct tables){ 0 };
	}

	uint32_t found = find_cpus(own_id);
	*header = lbsh_mp.header;
	for (unsigned id = 0; found; id++, found >>= 1) {
		if (!(found & 1))
			continue;
		*cpu++ = (struct cpu){ 0, id, LOCAL_APIC[APIC_VERSION], CPU_ENABLED | (id == own_id ? CPU_BOOTS : 0),
				       model.eax & 0xfff, model.edx, { 0 } };
		header->entry_count++;
		header->length += sizeof *cpu;
	}
	memcpy(cpu, lbsh_mp.entries, lbsh_mp.header.length - sizeof *header);
	header->checksum = checksum(header, header->length);

	/* "_MP_", the table, one paragraph of revision 4, and virtual-wire mode. */
	pointer[0] = 0x5f504d5f;
	pointer[1] = TABLE;
	pointer[2] = 0x0401;
	pointer[3] = 0;
	pointer[2] |= checksum(pointer, 16) << 16;
	return (struct tables){ TABLE, 0 };
}
