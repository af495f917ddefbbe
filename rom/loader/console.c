#include <stdarg.h>

#include "loader.h"

#define POST_PORT 0x80
#define UART_DATA (CONSOLE_PORT + 0)
#define UART_DIVISOR_HIGH (CONSOLE_PORT + 1)
#define UART_LINE_CONTROL (CONSOLE_PORT + 3)
#define UART_STATUS (CONSOLE_PORT + 5)
#define DIVISOR_ACCESS 0x80
#define HAS_ROOM 0x20
#define IS_IDLE 0x40
#define FASTEST_BAUD 115200

/* A dead UART must not stop the boot. A port read takes about a microsecond. */
static void wait_until(uint8_t status)
{
	for (int tries = 0; tries < 1000000 && !(in8(UART_STATUS) & status); tries++)
		;
}

static void print(const char *text)
{
	for (; *text; text++) {
		wait_until(HAS_ROOM);
		out8(UART_DATA, *text);
	}
}

void console_set_baud(uint32_t baud)
{
	uint32_t divisor = FASTEST_BAUD / baud;
	uint8_t line_control = in8(UART_LINE_CONTROL);

	wait_until(IS_IDLE);
	out8(UART_LINE_CONTROL, line_control | DIVISOR_ACCESS);
	out8(UART_DATA, divisor);
	out8(UART_DIVISOR_HIGH, divisor >> 8);
	out8(UART_LINE_CONTROL, line_control);
}

void post(uint8_t code)
{
	char line[16];

	out8(POST_PORT, code);
	format(line, "POST %2\r\n", code);
	print(line);
}

void report(uint8_t code, const char *pattern, ...)
{
	char line[160];
	va_list values;

	va_start(values, pattern);
	format(format_list(format(line, "lbsh: "), pattern, values), "\r\n");
	va_end(values);
	post(code);
	print(line);
}
