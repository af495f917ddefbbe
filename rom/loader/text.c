#include <stdarg.h>

#include "loader.h"

static char *put_decimal(char *to, uint32_t value)
{
	if (value >= 10)
		to = put_decimal(to, value / 10);
	*to = '0' + value % 10;
	return to + 1;
}

/* Gives the address of the NUL that ends the text. */
char *format_list(char *to, const char *pattern, va_list values)
{
	for (; *pattern; pattern++) {
		if (*pattern != '%') {
			*to++ = *pattern;
		} else if (*++pattern == 's') {
			for (const char *text = va_arg(values, const char *); *text;)
				*to++ = *text++;
		} else if (*pattern == 'u') {
			to = put_decimal(to, va_arg(values, uint32_t));
		} else {
			uint32_t value = va_arg(values, uint32_t);
			for (int digit = *pattern - '1'; digit >= 0; digit--)
				*to++ = "0123456789abcdef"[value >> 4 * digit & 15];
		}
	}
	*to = 0;
	return to;
}

char *format(char *to, const char *pattern, ...)
{
	va_list values;

	va_start(values, pattern);
	to = format_list(to, pattern, values);
	va_end(values);
	return to;
}
