/* Images from the control node: what multicast brings, and the rest over SSH. */
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "session.h"

#define STALL_TIME (60 * SECONDS)
/* Datagrams may still be on their way when SSH says that the last has been sent. */
#define STRAGGLER_TIME 250
#define BLOCKS_IN_A_GET 64
#define MOST_GETS 256
#define MOST_ASKED (512 * KIB)

/* Anybody on the network can send a datagram. After a bad one, multicast is not used again. */
static bool trusts_multicast = true;

static bool take_datagrams(int socket, const struct order *order)
{
	uint8_t datagram[DATAGRAM_HEADER + BLOCK_SIZE + 1];
	bool took_any = false;
	ssize_t size;

	/* A flood must not keep the agent from its link. */
	for (int left = 256; left-- && (size = recv(socket, datagram, sizeof datagram, MSG_DONTWAIT)) >= 0;) {
		for (int index = 0; index < FILES; index++) {
			const struct order_file *file = &order->files[index];
			uint32_t offset, length;

			if (!file->is_cast || !(length = store_datagram(&images[index], file->tag, datagram, size, &offset)))
				continue;
			decrypt_block(file->key, offset, images[index].bytes + offset, length);
			took_any = true;
		}
	}
	return took_any;
}

static uint32_t missing_from_cast(const struct order *order)
{
	uint32_t missing = 0;

	for (int index = 0; index < FILES; index++)
		missing += order->files[index].is_cast ? images[index].missing : 0;
	return missing;
}

/* Whatever goes wrong here only leaves more for SSH to bring. */
static void listen_to_multicast(const struct order *order)
{
	int socket = missing_from_cast(order) ? open_multicast(order->group, order->port) : -1, casts = 0;
	int64_t last_heard = now_ms();

	if (socket < 0)
		return;
	for (int index = 0; index < FILES; index++) {
		if (order->files[index].is_cast && images[index].missing) {
			send_line("listen order=%u file=%s", order_id, file_names[index]);
			casts++;
		}
	}
	while (missing_from_cast(order)) {
		int64_t deadline = last_heard + (casts > 0 ? STALL_TIME : STRAGGLER_TIME);
		enum event event = wait_for(socket, deadline);

		if (event == MESSAGE && !strcmp(message.verb, "sent"))
			casts--;
		if (event == MESSAGE || (event == READABLE && take_datagrams(socket, order)))
			last_heard = now_ms();
		else if (event != READABLE || now_ms() > deadline)
			break;
	}
	close(socket);
}

static bool store_data(int index)
{
	uint32_t offset;

	if (!strcmp(message.verb, "refused"))
		return fail("the control node cannot send the %s: %s", file_names[index], field(&message, "text") ?: "");
	if (strcmp(message.verb, "data") || strcmp(field(&message, "file") ?: "", file_names[index]))
		return true;
	return number_field(&message, "offset", MAX_IMAGE, &offset) &&
	       (store_blocks(&images[index], offset, message.payload, message.payload_size) ||
		fail("the control node sent data that is not part of the %s", file_names[index]));
}

static bool get_gaps(int index)
{
	uint32_t offset = 0, length;
	int gets = 0, asked = 0;

	while (images[index].missing) {
		/* Gets go out in bursts, since each packet costs as much as many of them. */
		if (gets < MOST_GETS / 2 && asked < (int)MOST_ASKED / 2) {
			for (; gets < MOST_GETS && asked < (int)MOST_ASKED; gets++, asked += length, offset += length) {
				if (!(length = next_gap(&images[index], &offset, BLOCKS_IN_A_GET)))
					break;
				send_line("get order=%u file=%s offset=%u length=%u", order_id, file_names[index], offset, length);
			}
		}
		enum event event = wait_for(-1, now_ms() + STALL_TIME);

		if (event != MESSAGE)
			return event == TIMEOUT && fail("the control node has stopped sending the %s", file_names[index]);
		if (!store_data(index))
			return false;
		gets -= message.payload_size > 0;
		asked -= message.payload_size;
	}
	return true;
}

bool fetch_images(const struct order *order)
{
	if (!prepare_images(order))
		return false;
	say("fetching %u KiB", (images[KERNEL].size + images[INITRD].size) / KIB);
	if (trusts_multicast)
		listen_to_multicast(order);
	for (int index = 0; index < FILES; index++) {
		if (!order->files[index].is_given)
			continue;
		if (!get_gaps(index))
			return false;
		if (!check_image(order, index))
			return trusts_multicast = false;
	}
	return true;
}
