/* Reads cases (size, packed size, bytes) and writes for each a verdict, and the CRC and bytes if it is good. */
#include <stdio.h>
#include <stdlib.h>

#include "crc32.h"
#include "inflate.h"

int main(void)
{
	uint32_t sizes[2];

	crc32_init();
	while (fread(sizes, sizeof sizes, 1, stdin)) {
		/* Exact sizes, so that the sanitizer sees one byte too many. */
		uint8_t *out = malloc(sizes[0]), *in = malloc(sizes[1]);
		if (fread(in, 1, sizes[1], stdin) != sizes[1])
			return 1;
		int is_good = !gunzip(out, sizes[0], in, sizes[1]);
		putchar(is_good);
		if (is_good) {
			uint32_t crc = crc32(out, sizes[0]);
			fwrite(&crc, sizeof crc, 1, stdout);
			fwrite(out, 1, sizes[0], stdout);
		}
		free(in);
		free(out);
	}
	return 0;
}
