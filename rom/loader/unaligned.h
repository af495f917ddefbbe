#ifndef UNALIGNED_H
#define UNALIGNED_H
#include <stdint.h>

typedef uint32_t __attribute__((aligned(1), may_alias)) unaligned32;

#endif
