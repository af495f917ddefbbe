/* What only the init of a real node can do. What gives false has set `failure`. */
#ifndef MACHINE_H
#define MACHINE_H

#include "../parse/parse.h"

struct network {
	uint32_t address, control;
	char mac[3 * MAC_SIZE];
};

struct ifreq;

/* network.c */
void start_network(void);
void configure_card(struct ifreq *card, const struct lease *lease);
/*
 * Waits a while for a card that may lead to `control`, or with 0 to the server that its lease names. Where there
 * are several, each attempt takes the next.
 */
bool find_network(unsigned attempt, uint32_t control, struct network *network);
/* Gives a socket, or -1. */
int open_multicast(uint32_t group, uint16_t port);

/* dhcp.c */
/* Gets and renews the card's lease for ever. `held` has no address while there is none. */
_Noreturn void keep_lease(const char *card, const uint8_t *mac, volatile struct lease *held);

/* kexec.c */
bool load_kernel(const struct image images[FILES], const char *cmdline);
void unload_kernel(void);
bool start_kernel(void);

/* mounts.c */
enum source { READ_ONLY_DISK, WRITABLE_DISK, NFS };
/* Mounts, and makes that the working folder and the root of this process. */
bool mount_source(const char *source, const char *options, enum source kind);
void unmount_source(void);
/* Runs `init` in place of the agent, on what a child has mounted. */
bool enter_root(const char *init);

/* ssh-server.c */
bool start_ssh_server(const char *admin_key);
void stop_ssh_server(void);

/* main.c */
uint64_t free_memory(void);
void confirm_boot(void);
bool read_kernel_log(uint8_t *bytes, uint32_t room, uint32_t *size);
void restart_machine(void);

#endif
