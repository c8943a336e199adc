#include "textflag.h"

// SCAN leaves a zero byte in Y0 if 00 00 01 begins at any of 32 positions from SI+offset.
#define SCAN(offset) \
	VPXOR   (offset+2)(SI), Y1, Y2; \
	VPOR    (offset+1)(SI), Y2, Y2; \
	VPOR    offset(SI), Y2, Y2;     \
	VPMINUB Y2, Y0, Y0

// func skipAVX2(data []byte) int
TEXT ·skipAVX2(SB), NOSPLIT, $0-32
	MOVQ     data_base+0(FP), SI
	MOVQ     data_len+8(FP), DI
	VPCMPEQB Y0, Y0, Y0          // bytes of 0xFF
	VPABSB   Y0, Y1              // bytes of 1
	VPSLLW   $8, Y1, Y3          // the byte pairs 00 01
	VPXOR    Y4, Y4, Y4
	JMP      more

// Wherever it begins, a start code puts 00 00 or 00 01 at an odd offset. Few
// blocks have either, and looking for them takes a third of the loads.
block:
	// A frame has often left the cache, and the CPU's own prefetch stops at each page.
	PREFETCHT0 2048(SI)
	PREFETCHT0 2112(SI)

	VPANDN   1(SI), Y3, Y5
	VPANDN   33(SI), Y3, Y6
	VPANDN   65(SI), Y3, Y7
	VPANDN   97(SI), Y3, Y8
	VPMINUW  Y5, Y6, Y5
	VPMINUW  Y7, Y8, Y7
	VPMINUW  Y5, Y7, Y5
	VPCMPEQW Y4, Y5, Y5
	VPTEST   Y5, Y5
	JZ       next
	SCAN(0)
	SCAN(32)
	SCAN(64)
	SCAN(96)
	VPCMPEQB Y4, Y0, Y5
	VPTEST   Y5, Y5
	JNZ      done

next:
	ADDQ $128, SI
	SUBQ $128, DI

more:
	CMPQ DI, $130 // a block's 128 positions, and the two bytes after the last
	JGE  block

done:
	VZEROUPPER
	SUBQ data_base+0(FP), SI
	MOVQ SI, ret+24(FP)
	RET
