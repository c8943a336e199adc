#include "textflag.h"

// SCAN leaves a zero byte in Y0 if 00 00 01 begins at any of the 32 positions from at.
#define SCAN(at) \
	VPXOR   2(at), Y1, Y2; \
	VPOR    1(at), Y2, Y2; \
	VPOR    (at), Y2, Y2;  \
	VPMINUB Y2, Y0, Y0

// func hasStartCodeAVX2(data []byte) bool
TEXT ·hasStartCodeAVX2(SB), NOSPLIT, $0-25
	MOVQ     data_base+0(FP), SI
	MOVQ     data_len+8(FP), DI
	LEAQ     -34(SI)(DI*1), DI   // the last vector, which may overlap the one before
	VPCMPEQB Y0, Y0, Y0          // bytes of 0xFF
	VPABSB   Y0, Y1              // bytes of 1

loop:
	SCAN(SI)
	ADDQ $32, SI
	CMPQ SI, DI
	JB   loop
	SCAN(DI)

	VPXOR     Y1, Y1, Y1
	VPCMPEQB  Y1, Y0, Y0
	VPMOVMSKB Y0, AX
	VZEROUPPER
	TESTL     AX, AX
	SETNE     ret+24(FP)
	RET
