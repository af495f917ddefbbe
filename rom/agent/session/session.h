/* The agent's talk with the control node. Paths are relative to the root, and all else goes through machine.h. */
#ifndef SESSION_H
#define SESSION_H

#include "../machine/machine.h"

#define IDENTITY_FILE "etc/lbsh/identity"
#define KEY_FILE "etc/lbsh/key"
#define SECONDS 1000
#define NEVER INT64_MAX

struct identity {
	char name[64], control_key[128], admin_key[128];
	/* An address of 0 is left to DHCP. */
	uint32_t address, port;
};

/* session.c */
_Noreturn void run_agent(void);

/* system.c */
void say(const char *format, ...) __attribute__((format(printf, 1, 2)));
int64_t now_ms(void);
void sleep_ms(int64_t ms);
/* How long to wait after so many failures in a row. */
int64_t back_off(unsigned failures);
/* Gives text that the fourth call after this one overwrites. */
const char *dotted(uint32_t address);
/* Gives the size, or -1. */
int read_file(const char *path, void *bytes, size_t room);
bool write_file(const char *path, const char *format, ...) __attribute__((format(printf, 2, 3)));
bool write_all(int file, const void *bytes, size_t size);
/* Like `fail`, with ": " and the system's error at the end. */
bool fail_errno(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* link.c */
enum event { MESSAGE, READABLE, TIMEOUT, ABANDON };

/* The message that `wait_for` last gave, and the newest order. */
extern struct message message, order_message;
extern uint32_t order_id;
extern bool is_linked, has_new_order;

bool open_link(const struct identity *identity, uint32_t address);
void close_link(void);
/* Why a link that has been closed had ended. */
const char *link_ending(void);
/* Queues a line of under half of MAX_LINE, which the next wait sends. */
void send_line(const char *format, ...) __attribute__((format(printf, 1, 2)));
void send_bytes(const void *bytes, size_t size);
/*
 * Waits for a message about the present order, for `file` unless it is -1, or for the deadline, and meanwhile
 * answers requests. ABANDON means a new order, or the end of the link.
 */
enum event wait_for(int file, int64_t deadline);

/* requests.c */
void answer_request(const struct message *request);
/* The login shell of the node's SSH server. */
int shell_main(int count, char **words);

/* images.c */
extern struct image images[FILES];
bool has_room_for(uint64_t bytes);
void drop_image(int index);
/* Keeps what has come of a file with the same hash. */
bool prepare_images(const struct order *order);
bool map_image(int index, const char *path);
/* Drops an image that does not have the order's hash. */
bool check_image(const struct order *order, int index);

/* fetch.c, disk.c. These give false with `failure` set, or once the order is abandoned. */
bool fetch_images(const struct order *order);
bool read_disk_images(const struct order *order);
bool mount_root(const struct order *order);
/* Unmounts what an earlier order has left, so that no file system is left dirty. */
void release_source(const struct order *order);

/* dropbear.c */
/* Runs dropbear's client or server, and does not return, if the program was started under its name. */
void run_if_dropbear(int count, char **words);
void sha256_of(const uint8_t *bytes, uint32_t size, uint8_t *hash);
void decrypt_block(const uint8_t *key, uint32_t offset, uint8_t *bytes, uint32_t size);

#endif
