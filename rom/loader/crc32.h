#ifndef CRC32_H
#define CRC32_H
#include <stdint.h>

void crc32_init(void);
/* The CRC of gzip and zlib. */
uint32_t crc32(const void *data, uint32_t size);

#endif
