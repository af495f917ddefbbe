/*
 * While the operations of a frame run:
 *
 *   esi  the dword being taken apart
 *   ebx  31:30 the place in that dword, 28:21 a poll's tries, 20:16 the bytes of results so far,
 *        15:8 the bytes left in the frame, 7:0 what kind of access this is
 *   mm4  is free, since the queue has advanced
 */
#include "monitor.h"

#define WIDTH_16		0x01
#define WIDTH_32		0x02
#define SPACE_MEMORY		0x04
#define SPACE_PCI		0x08
#define KIND_WRITE		0x10
#define KIND_MODIFY		0x20
#define KIND_POLL		0x40
#define UNTIL_EQUAL		0x80

#define RESULTS_SHIFT		16
#define TRIES_SHIFT		21
#define TRIES_MASK		(0xff << TRIES_SHIFT)
#define ELAPSED_MASK		0x01ffffff
