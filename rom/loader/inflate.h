#ifndef INFLATE_H
#define INFLATE_H
#include <stdint.h>

/*
 * Unpacks a gzip member that has no optional header fields and holds exactly `size` bytes. Gives NULL, or
 * what is wrong with the stream. Whatever the input, it stays inside both buffers. The caller checks the CRC.
 */
const char *gunzip(uint8_t *out, uint32_t size, const uint8_t *in, uint32_t packed_size);

#endif
