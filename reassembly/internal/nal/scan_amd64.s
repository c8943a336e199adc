#include "textflag.h"

// SCAN leaves a zero byte in Y0 if 00 00 01 begins at any of the 32 positions from at.
#define SCAN(offset, at) \
	VPXOR   (offset+2)(at), Y1, Y2; \
	VPOR    (offset+1)(at), Y2, Y2; \
	VPOR    offset(at), Y2, Y2;     \
	VPMINUB Y2, Y0, Y0

// func hasStartCodeAVX2(data []byte) bool
TEXT ·hasStartCodeAVX2(SB), NOSPLIT, $0-25
	MOVQ     data_base+0(FP), SI
	MOVQ     data_len+8(FP), DI
	LEAQ     -34(SI)(DI*1), DI   // the last vector, which may overlap the one before
	LEAQ     -96(DI), DX         // the last block of four vectors
	VPCMPEQB Y0, Y0, Y0          // bytes of 0xFF
	VPABSB   Y0, Y1              // bytes of 1
	VPSLLW   $8, Y1, Y3          // the byte pairs 00 01
	VPXOR    Y4, Y4, Y4
	JMP      moreBlocks

// Wherever it begins, a start code puts 00 00 or 00 01 at an odd offset. Few
// blocks have either, and looking for them takes a third of the loads.
block:
	VPANDN   1(SI), Y3, Y5
	VPANDN   33(SI), Y3, Y6
	VPANDN   65(SI), Y3, Y7
	VPANDN   97(SI), Y3, Y8
	VPMINUW  Y5, Y6, Y5
	VPMINUW  Y7, Y8, Y7
	VPMINUW  Y5, Y7, Y5
	VPCMPEQW Y4, Y5, Y5
	VPTEST   Y5, Y5
	JZ       nextBlock
	SCAN(0, SI)
	SCAN(32, SI)
	SCAN(64, SI)
	SCAN(96, SI)

nextBlock:
	ADDQ $128, SI

moreBlocks:
	CMPQ SI, DX
	JBE  block
	JMP  moreVectors

vector:
	SCAN(0, SI)
	ADDQ $32, SI

moreVectors:
	CMPQ SI, DI
	JB   vector
	SCAN(0, DI)

	VPCMPEQB  Y4, Y0, Y0
	VPMOVMSKB Y0, AX
	VZEROUPPER
	TESTL     AX, AX
	SETNE     ret+24(FP)
	RET
