//go:build !noasm

#include "go_asm.h"
#include "textflag.h"

// What multiplies the commutator once its real and imaginary parts are swapped:
// −i below the diagonal, and twice the real part of that on it.
DATA turn<>+0(SB)/8, $1.0
DATA turn<>+8(SB)/8, $-1.0
DATA turn<>+16(SB)/8, $2.0
DATA turn<>+24(SB)/8, $0.0
GLOBL turn<>(SB), RODATA|NOPTR, $32

// SI, DX, DI and R8 point at the cell in src, coupled, dst and sum. R9 and R10 lead to
// the same column of the rows below and above. AX is the row's rung, BX the column's.
#define ENERGY     Y6
#define DAMPING    Y7
#define ATOM_JUMP  Y8
#define HOP_BELOW  Y9
#define HOP_ABOVE  Y10
#define FROM_BELOW Y11
#define FROM_ABOVE Y12
#define SIGMA_Z    Y13
#define TURN       Y14
#define WEIGHT     Y15

// BEGIN loads the cell into Y0, and the commutator's terms from the lower triangle into Y1.
#define BEGIN \
	VMOVUPD      (SI), Y0                    \
	VSUBPD       rung_energy(BX), ENERGY, Y1 \
	VMULPD       Y0, Y1, Y1                  \
	VFMADD231PD  (DX)(R10*1), HOP_ABOVE, Y1  \
	VBROADCASTSD rung_hopBelow(BX), Y2       \
	VFNMADD231PD -32(DX), Y2, Y1

// FINISH adds jumps (Y3) and damping (Y4), stores the cell and moves to the next.
#define FINISH \
	VMULPD       rung_atomJump(BX), ATOM_JUMP, Y3 \
	VMULPD       Y0, Y3, Y3                       \
	VBROADCASTSD rung_fromBelow(BX), Y2           \
	VMULPD       FROM_BELOW, Y2, Y2               \
	VFMADD231PD  -32(SI)(R9*1), Y2, Y3            \
	VBROADCASTSD rung_fromAbove(BX), Y2           \
	VMULPD       FROM_ABOVE, Y2, Y2               \
	VFMADD231PD  32(SI)(R10*1), Y2, Y3            \
	VPERM2F128   $1, Y3, Y3, Y3                   \
	VADDPD       rung_damping(BX), DAMPING, Y4    \
	VBROADCASTSD rung_sigmaZ(BX), Y2              \
	VFMSUB231PD  SIGMA_Z, Y2, Y4                  \
	VFMADD213PD  (DI), Y0, Y4                     \
	VPERMILPD    $5, Y1, Y1                       \
	VFMADD231PD  TURN, Y1, Y4                     \
	VADDPD       Y3, Y4, Y4                       \
	VMOVUPD      Y4, (DI)                         \
	VFMADD213PD  (R8), WEIGHT, Y4                 \
	VMOVUPD      Y4, (R8)                         \
	ADDQ         $32, SI                          \
	ADDQ         $32, DX                          \
	ADDQ         $32, DI                          \
	ADDQ         $32, R8

// func advanceBlocksAVX2(rungs []rung, dst, src, coupled, sum State, weight float64)
TEXT ·advanceBlocksAVX2(SB), NOSPLIT, $0-128
	MOVQ         rungs_base+0(FP), AX
	MOVQ         rungs_len+8(FP), CX  // rows left
	MOVQ         dst_base+24(FP), DI
	MOVQ         src_base+48(FP), SI
	MOVQ         coupled_base+72(FP), DX
	MOVQ         sum_base+96(FP), R8
	VBROADCASTSD weight+120(FP), WEIGHT
	ADDQ         $32, SI
	ADDQ         $32, DX
	ADDQ         $32, DI
	ADDQ         $32, R8
	XORQ         R9, R9
	MOVQ         $32, R10

row:
	CMPQ CX, $1
	JL   done
	JG   load
	XORQ R10, R10 // no row above the last

load:
	VMOVUPD        rung_energy(AX), ENERGY
	VMOVUPD        rung_damping(AX), DAMPING
	VMOVUPD        rung_atomJump(AX), ATOM_JUMP
	VBROADCASTSD   rung_hopBelow(AX), HOP_BELOW
	VBROADCASTSD   rung_hopAbove(AX), HOP_ABOVE
	VBROADCASTSD   rung_fromBelow(AX), FROM_BELOW
	VBROADCASTSD   rung_fromAbove(AX), FROM_ABOVE
	VBROADCASTSD   rung_sigmaZ(AX), SIGMA_Z
	VBROADCASTF128 turn<>+0(SB), TURN
	MOVQ           rungs_base+0(FP), BX
	CMPQ           BX, AX
	JEQ            diagonal

column:
	BEGIN
	VFMADD231PD  (DX)(R9*1), HOP_BELOW, Y1
	VBROADCASTSD rung_hopAbove(BX), Y2
	VFNMADD231PD 32(DX), Y2, Y1
	FINISH
	ADDQ         $rung__size, BX
	CMPQ         BX, AX
	JNE          column

diagonal:
	VBROADCASTF128 turn<>+16(SB), TURN
	BEGIN
	FINISH
	ADDQ           $rung__size, AX
	SUBQ           $32, R9
	ADDQ           $32, R10
	DECQ           CX
	JMP            row

done:
	VZEROUPPER
	RET

// FIRST_TERM starts a loop over the terms, and NEXT_TERM points SI at the term
// and spreads its weight over Y8. ANOTHER_TERM sets the flags for a jump back.
#define FIRST_TERM \
	MOVQ R11, R8 \
	XORQ CX, CX

#define NEXT_TERM \
	MOVQ         (R8), SI      \
	VBROADCASTSD (R9)(CX*8), Y8

#define ANOTHER_TERM \
	ADDQ $24, R8 \
	INCQ CX      \
	CMPQ CX, R10

// func combineAVX2(dst State, terms []State, weights []float64)
TEXT ·combineAVX2(SB), NOSPLIT, $0-72
	MOVQ dst_base+0(FP), DI
	MOVQ dst_len+8(FP), DX // numbers left
	MOVQ terms_base+24(FP), R11
	MOVQ terms_len+32(FP), R10
	MOVQ weights_base+48(FP), R9
	XORQ AX, AX            // bytes done

sixteen:
	CMPQ   DX, $16
	JL     two
	VXORPD Y0, Y0, Y0
	VXORPD Y1, Y1, Y1
	VXORPD Y2, Y2, Y2
	VXORPD Y3, Y3, Y3
	FIRST_TERM

addSixteen:
	NEXT_TERM
	VFMADD231PD (SI)(AX*1), Y8, Y0
	VFMADD231PD 32(SI)(AX*1), Y8, Y1
	VFMADD231PD 64(SI)(AX*1), Y8, Y2
	VFMADD231PD 96(SI)(AX*1), Y8, Y3
	ANOTHER_TERM
	JL          addSixteen
	VMOVUPD     Y0, (DI)(AX*1)
	VMOVUPD     Y1, 32(DI)(AX*1)
	VMOVUPD     Y2, 64(DI)(AX*1)
	VMOVUPD     Y3, 96(DI)(AX*1)
	ADDQ        $128, AX
	SUBQ        $16, DX
	JMP         sixteen

two:
	CMPQ   DX, $2
	JL     done
	VXORPD X0, X0, X0
	FIRST_TERM

addTwo:
	NEXT_TERM
	VFMADD231PD (SI)(AX*1), X8, X0
	ANOTHER_TERM
	JL          addTwo
	VMOVUPD     X0, (DI)(AX*1)
	ADDQ        $16, AX
	SUBQ        $2, DX
	JMP         two

done:
	VZEROUPPER
	RET
