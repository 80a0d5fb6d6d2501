//go:build !noasm

#include "textflag.h"

// Each kernel does what its twin in kernels.go does, eight levels at a time.

// SUM leaves the sum of the lanes of Y0 in X0.
#define SUM \
	VEXTRACTF128 $1, Y0, X1 \
	VADDPS       X1, X0, X0 \
	VHADDPS      X0, X0, X0 \
	VHADDPS      X0, X0, X0

// A complex product is gathered in four sums, so that no addition waits for another.
#define CLEAR_PRODUCT \
	VXORPS Y4, Y4, Y4 \
	VXORPS Y5, Y5, Y5 \
	VXORPS Y6, Y6, Y6 \
	VXORPS Y7, Y7, Y7

// ADD_PRODUCT adds (Y8 + iY9)(Y10 + iY11), which is (Y4 − Y5) + i(Y6 + Y7).
#define ADD_PRODUCT \
	VFMADD231PS Y8, Y10, Y4 \
	VFMADD231PS Y9, Y11, Y5 \
	VFMADD231PS Y8, Y11, Y6 \
	VFMADD231PS Y9, Y10, Y7

// func dotAVX2(x, y []float32) float32
TEXT ·dotAVX2(SB), NOSPLIT, $0-52
	MOVQ   x_base+0(FP), SI
	MOVQ   x_len+8(FP), CX
	MOVQ   y_base+24(FP), DI
	VXORPS Y0, Y0, Y0
	VXORPS Y1, Y1, Y1
	XORQ   AX, AX
	JMP    test

loop:
	VMOVUPS     (SI)(AX*4), Y2
	VMOVUPS     32(SI)(AX*4), Y3
	VFMADD231PS (DI)(AX*4), Y2, Y0
	VFMADD231PS 32(DI)(AX*4), Y3, Y1
	ADDQ        $16, AX

test:
	CMPQ   AX, CX
	JLT    loop
	VADDPS Y1, Y0, Y0
	SUM
	VZEROUPPER
	MOVSS  X0, ret+48(FP)
	RET

// func addScaledAVX2(dst, base []float32, a float32, x []float32)
TEXT ·addScaledAVX2(SB), NOSPLIT, $0-80
	MOVQ         dst_base+0(FP), DI
	MOVQ         dst_len+8(FP), CX
	MOVQ         base_base+24(FP), BX
	VBROADCASTSS a+48(FP), Y1
	MOVQ         x_base+56(FP), SI
	XORQ         AX, AX
	JMP          test

loop:
	VMOVUPS     (BX)(AX*4), Y0
	VFMADD231PS (SI)(AX*4), Y1, Y0
	VMOVUPS     Y0, (DI)(AX*4)
	ADDQ        $8, AX

test:
	CMPQ AX, CX
	JLT  loop
	VZEROUPPER
	RET

// STENCIL does eight elements at index i, with the weights in Y4 to Y7.
#define STENCIL(i) \
	VMULPS      (SI)(i*4), Y4, Y0  \
	VFMADD231PS (R8)(i*4), Y5, Y0  \
	VFMADD231PS (R9)(i*4), Y6, Y0  \
	VFMADD231PS (R10)(i*4), Y7, Y0 \
	VFMADD213PS (BX)(i*4), Y1, Y0  \
	VMOVUPS     Y0, (DI)(i*4)

// func stencilAVX2(dst, base, own, other, weights []float32, a float32, levels int)
TEXT ·stencilAVX2(SB), NOSPLIT, $0-136
	MOVQ         dst_base+0(FP), DI
	MOVQ         base_base+24(FP), BX
	MOVQ         own_base+48(FP), SI
	MOVQ         other_base+72(FP), R8
	MOVQ         weights_base+96(FP), R11
	VBROADCASTSS a+120(FP), Y1
	MOVQ         levels+128(FP), R12
	LEAQ         4(R8)(R12*8), R9         // other, one element down the diagonal
	LEAQ         (R8)(R8*1), R10
	SUBQ         R9, R10                  // and one up
	XORQ         AX, AX                   // index of the real parts

row:
	LEAQ (AX)(R12*1), DX // index of the imaginary parts
	MOVQ DX, CX

block:
	VMOVUPS (R11), Y4
	VMOVUPS 32(R11), Y5
	VMOVUPS 64(R11), Y6
	VMOVUPS 96(R11), Y7
	STENCIL(AX)
	STENCIL(DX)
	ADDQ    $128, R11
	ADDQ    $8, AX
	ADDQ    $8, DX
	CMPQ    AX, CX
	JLT     block
	MOVQ    DX, AX
	CMPQ    AX, dst_len+8(FP)
	JLT     row
	VZEROUPPER
	RET

// FORM_ROW adds the next packed row times x at index AX.
#define FORM_ROW \
	VBROADCASTSS (SI)(AX*4), Y8 \
	VBROADCASTSS (DI)(AX*4), Y9 \
	VMOVUPS      (BX), Y10      \
	VMOVUPS      32(BX), Y11    \
	ADD_PRODUCT                 \
	ADDQ         $64, BX        \
	INCQ         AX

// func formAVX2(packed, x []float32, levels, n int) float32
TEXT ·formAVX2(SB), NOSPLIT, $0-68
	MOVQ   packed_base+0(FP), BX
	MOVQ   x_base+24(FP), SI
	MOVQ   levels+48(FP), AX
	LEAQ   (SI)(AX*4), DI
	MOVQ   n+56(FP), R8
	VXORPS Y0, Y0, Y0
	XORQ   CX, CX                // first column of the block

block:
	CLEAR_PRODUCT
	XORQ  AX, AX
	LEAQ  8(CX), DX
	TESTQ CX, CX
	JZ    diagonal

above:
	FORM_ROW
	FORM_ROW
	CMPQ   AX, CX
	JLT    above
	VADDPS Y4, Y4, Y4
	VADDPS Y5, Y5, Y5
	VADDPS Y6, Y6, Y6
	VADDPS Y7, Y7, Y7

diagonal:
	FORM_ROW
	FORM_ROW
	CMPQ        AX, DX
	JLT         diagonal
	VADDPS      Y5, Y4, Y4         // x is conjugated, so the signs turn
	VSUBPS      Y6, Y7, Y7
	VFMADD231PS (SI)(CX*4), Y4, Y0
	VFMADD231PS (DI)(CX*4), Y7, Y0
	MOVQ        DX, CX
	CMPQ        CX, R8
	JLT         block
	SUM
	VZEROUPPER
	MOVSS       X0, ret+64(FP)
	RET

// func bandTimesRowsAVX2(dst, x, entries []float32, levels, n, reach int, sign float32)
TEXT ·bandTimesRowsAVX2(SB), NOSPLIT, $0-100
	MOVQ         dst_base+0(FP), DI
	MOVQ         dst_len+8(FP), R12
	LEAQ         (DI)(R12*4), R12   // end of dst
	MOVQ         x_base+24(FP), SI
	MOVQ         levels+72(FP), R8
	MOVQ         n+80(FP), R9
	MOVQ         reach+88(FP), R10
	VBROADCASTSS sign+96(FP), Y1
	SHLQ         $2, R10
	SUBQ         R10, SI            // the lowest diagonal starts before x
	LEAQ         4(R10)(R10*1), R10 // bytes of x that one row of the band covers

row:
	MOVQ entries_base+48(FP), BX
	XORQ CX, CX

block:
	CLEAR_PRODUCT
	LEAQ (SI)(CX*4), AX
	LEAQ (AX)(R10*1), DX

diagonal:
	VMOVUPS      (BX), Y8
	VMOVUPS      32(BX), Y9
	VMOVUPS      (AX), Y10
	VMOVUPS      (AX)(R8*4), Y11
	ADD_PRODUCT
	ADDQ         $64, BX
	ADDQ         $4, AX
	CMPQ         AX, DX
	JCS          diagonal
	VFNMADD231PS Y1, Y5, Y4
	VFMADD231PS  Y1, Y7, Y6
	LEAQ         (DI)(CX*4), AX
	VMOVUPS      Y4, (AX)
	VMOVUPS      Y6, (AX)(R8*4)
	ADDQ         $8, CX
	CMPQ         CX, R9
	JLT          block
	LEAQ         (SI)(R8*8), SI
	LEAQ         (DI)(R8*8), DI
	CMPQ         DI, R12
	JCS          row
	VZEROUPPER
	RET

// func sumRowsAVX2(dst, x, weights []float32, levels, n int)
TEXT ·sumRowsAVX2(SB), NOSPLIT, $0-88
	MOVQ dst_base+0(FP), DI
	MOVQ x_base+24(FP), SI
	MOVQ x_len+32(FP), DX
	LEAQ (SI)(DX*4), DX           // end of x
	MOVQ weights_base+48(FP), R10
	MOVQ levels+72(FP), R8
	MOVQ n+80(FP), CX

block:
	CLEAR_PRODUCT
	MOVQ SI, AX
	MOVQ R10, BX

row:
	VBROADCASTSS (BX), Y8
	VBROADCASTSS 32(BX), Y9
	VMOVUPS      (AX), Y10
	VMOVUPS      (AX)(R8*4), Y11
	ADD_PRODUCT
	ADDQ         $64, BX
	LEAQ         (AX)(R8*8), AX
	CMPQ         AX, DX
	JCS          row
	VSUBPS       Y5, Y4, Y4
	VADDPS       Y7, Y6, Y6
	VMOVUPS      Y4, (DI)
	VMOVUPS      Y6, (DI)(R8*4)
	ADDQ         $32, SI
	ADDQ         $32, DI
	SUBQ         $8, CX
	JGT          block
	VZEROUPPER
	RET
