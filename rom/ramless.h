/* Conventions of the code that runs with no RAM and no stack. */
#ifndef RAMLESS_H
#define RAMLESS_H

/* The routine returns with `jmp *%esp`. */
#define CALL(routine) movl $9f, %esp; jmp routine; 9:

/* These two destroy EAX, ECX, EDX and ESP. */
#define POST(code) movb $(code), %al; CALL(lbsh_post)
#define SAY(text) movl $9f, %esp; jmp lbsh_print; \
	.pushsection .rodata; 9: .ascii text "\r\n\377"; .long 8f; .popsection; 8:

/* What must outlive a hook or the stage, which may use every other register. */
#define WARM_START %dr0
#define LOW_MEMORY %dr1
#define PARAMS %dr2

#endif
