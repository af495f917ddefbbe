/* All of the agent's cryptography is dropbear's. */
#include <stdlib.h>
#include <string.h>
#include <tomcrypt.h>

#include "session.h"

#define CHACHA_ROUNDS 20
#define CHACHA_BLOCK 64

int cli_main(int count, char **words);
int dropbear_main(int count, char **words, const char *path);

void run_if_dropbear(int count, char **words)
{
	if (!strcmp(words[0], "dbclient"))
		exit(cli_main(count, words));
	if (!strcmp(words[0], "dropbear"))
		exit(dropbear_main(count, words, NULL));
}

void sha256_of(const uint8_t *bytes, uint32_t size, uint8_t *hash)
{
	hash_state state;

	sha256_init(&state);
	sha256_process(&state, bytes, size);
	sha256_done(&state, hash);
}

/* A key serves one image only, so the nonce is zero. */
void decrypt_block(const uint8_t *key, uint32_t offset, uint8_t *bytes, uint32_t size)
{
	static const uint8_t nonce[12];
	chacha_state state;

	chacha_setup(&state, key, CAST_KEY_SIZE, CHACHA_ROUNDS);
	chacha_ivctr32(&state, nonce, sizeof nonce, offset / CHACHA_BLOCK);
	chacha_crypt(&state, bytes, size, bytes);
}
