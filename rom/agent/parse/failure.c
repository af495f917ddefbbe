#include <stdarg.h>
#include <stdio.h>

#include "parse.h"

char failure[512];

bool fail(const char *format, ...)
{
	va_list values;

	va_start(values, format);
	vsnprintf(failure, sizeof failure, format, values);
	va_end(values);
	return false;
}
