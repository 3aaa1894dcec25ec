package main

import (
	"fmt"
	"strings"

	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/gotypes"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/pass"
	"github.com/mmcloughlin/avo/printer"
	"github.com/mmcloughlin/avo/reg"
)

// avx2 is the machine on amd64 with AVX2 and FMA, or with AVX-512. avo assigns the registers.
type avx2 struct {
	*build.Context
	vecs      []reg.VecVirtual
	words     []reg.GPVirtual
	constants map[uint32]operand.Mem
	tables    map[string]operand.Mem
	labels    int
}

func newAVX2() *avx2 {
	return &avx2{Context: build.NewContext(), words: []reg.GPVirtual{nil}, constants: map[uint32]operand.Mem{}, tables: map[string]operand.Mem{}}
}

func (x *avx2) function(k kernel) {
	x.Function(k.name)
	x.Attributes(attr.NOSPLIT)
	x.SignatureExpr(k.signature())
	x.labels = 0
	if count, ok := wideCounts[k.name]; ok {
		x.unlessNarrow(count, k)
	}
	x.body(k, narrow)
}

func (x *avx2) body(k kernel, lanes int) {
	setLanes(lanes)
	k.body()
	x.VZEROUPPER()
	x.RET()
}

// unlessNarrow runs the wide body if the CPU has AVX-512 and the count suits it.
func (x *avx2) unlessNarrow(count string, k kernel) {
	const otherwise = "narrow"
	x.CMPB(operand.NewDataAddr(operand.Symbol{Name: "·widened"}, 0), operand.U8(0))
	x.JEQ(operand.LabelRef(otherwise))
	if count != "" {
		samples := x.Param(count)
		if _, err := samples.Resolve(); err != nil {
			samples = samples.Len()
		}
		x.TESTQ(operand.U32(wide-narrow), slot(samples))
		x.JNE(operand.LabelRef(otherwise))
	}
	x.body(k, wide)
	x.Label(otherwise)
}

func (x *avx2) source() string {
	file, err := x.Result()
	check(err)
	check(pass.Compile.Execute(file))
	text, err := printer.NewGoAsm(printer.Config{}).Print(file)
	check(err)
	_, body, _ := strings.Cut(string(text), "\n\n") // drop avo's own header
	return body
}

// slot finds an argument, or the start of a slice, in the caller's frame.
func slot(c gotypes.Component) operand.Mem {
	basic, err := c.Resolve()
	if err != nil {
		basic, err = c.Base().Resolve()
	}
	check(err)
	return basic.Addr
}

func (x *avx2) newWord(instruction func(from, to operand.Op), from operand.Op) word {
	x.words = append(x.words, x.GP64())
	instruction(from, x.words[len(x.words)-1])
	return word(len(x.words) - 1)
}

func (x *avx2) argument(name string) word  { return x.newWord(x.MOVQ, slot(x.Param(name))) }
func (x *avx2) length(slice string) word   { return x.newWord(x.MOVQ, slot(x.Param(slice).Len())) }
func (x *avx2) number(n int) word          { return x.newWord(x.MOVQ, operand.U32(n)) }
func (x *avx2) copyWord(a word) word       { return x.newWord(x.MOVQ, x.words[a]) }
func (x *avx2) loadWord(from address) word { return x.newWord(x.MOVLQZX, x.mem(from)) }

// scratch starts at a cache line, and is too large for a function that never grows its stack.
func (x *avx2) scratch(bytes int) word {
	const line = 64
	x.Attributes(0)
	start := x.newWord(x.LEAQ, x.AllocLocal(bytes+line).Offset(line))
	x.ANDQ(operand.I8(-line), x.words[start])
	return start
}

func (x *avx2) wordInstruction(op wordOp) func(from, to operand.Op) {
	return map[wordOp]func(from, to operand.Op){
		plus:       x.ADDQ,
		times:      func(from, to operand.Op) { x.IMULQ(from, to) },
		shiftLeft:  func(from, to operand.Op) { x.SHLQ(from, to) },
		shiftRight: func(from, to operand.Op) { x.SHRQ(from, to) },
	}[op]
}

func (x *avx2) update(op wordOp, a, b word) { x.wordInstruction(op)(x.words[b], x.words[a]) }

func (x *avx2) updateBy(op wordOp, a word, n int) {
	var immediate operand.Op = operand.U8(n)
	if op == plus {
		immediate = operand.I32(n)
	}
	x.wordInstruction(op)(immediate, x.words[a])
}

func (x *avx2) newLabel(kind string) string {
	x.labels++
	return fmt.Sprint(kind, x.labels)
}

func (x *avx2) repeat(count word, body func()) {
	top := x.newLabel("loop")
	x.Label(top)
	body()
	x.DECQ(x.words[count])
	x.JNZ(operand.LabelRef(top))
}

func (x *avx2) unlessEqual(a, b word, body func()) {
	end := x.newLabel("skip")
	x.CMPQ(x.words[a], x.words[b])
	x.JEQ(operand.LabelRef(end))
	body()
	x.Label(end)
}

func (x *avx2) mem(a address) operand.Mem {
	mem := operand.Mem{Base: x.words[a.base], Disp: a.offset}
	if a.index != 0 {
		mem = mem.Idx(x.words[a.index], uint8(a.scale))
	}
	return mem
}

func (x *avx2) prefetch(from address) { x.PREFETCHT0(x.mem(from)) }

func (x *avx2) newVec() vec {
	register := x.YMM
	if lanes == wide {
		register = x.ZMM
	}
	x.vecs = append(x.vecs, register())
	return vec(len(x.vecs) - 1)
}

func (x *avx2) fill(instruction func(...operand.Op), from ...operand.Op) vec {
	v := x.newVec()
	instruction(append(from, x.vecs[v])...)
	return v
}

func (x *avx2) broadcast(name string) vec { return x.fill(x.VBROADCASTSS, slot(x.Param(name))) }

func (x *avx2) constant(bits uint32) vec {
	if _, ok := x.constants[bits]; !ok {
		x.constants[bits] = x.ConstData(fmt.Sprintf("c%08x", bits), operand.U32(bits))
	}
	return x.fill(x.VBROADCASTSS, x.constants[bits])
}

func (x *avx2) read(f format, from address) vec {
	return x.fill(map[format]func(...operand.Op){
		whole: x.VMOVUPS, single: x.VBROADCASTSS, int8s: x.VPMOVSXBD, uint8s: x.VPMOVZXBD, int16s: x.VPMOVSXWD,
	}[f], x.mem(from))
}

func (x *avx2) write(f format, to address, v ...vec) {
	switch f {
	case whole:
		x.VMOVUPS(x.vecs[v[0]], x.mem(to))
	case twoOnly:
		x.VMOVQ(x.vecs[v[0]].AsX(), x.mem(to))
	default:
		x.writeNarrow(f, x.mem(to), x.vecs[v[0]], x.vecs[v[1]])
	}
}

func (x *avx2) writeNarrow(f format, to operand.Mem, a, b reg.VecVirtual) {
	shorts := x.vecs[apply(opLaneOrder, x.fill(x.VPACKSSDW, b, a))]
	if f == int16s {
		x.VMOVDQU(shorts, to)
		return
	}
	pack, bytes := x.VPACKSSWB, x.XMM()
	if f == uint8s {
		pack = x.VPACKUSWB
	}
	x.VEXTRACTI128(operand.U8(1), shorts, bytes)
	pack(bytes, shorts.AsX(), bytes)
	x.VMOVDQU(bytes, to)
}

func (x *avx2) shift(v vec, left int) vec {
	if left < 0 {
		return x.fill(x.VPSRLD, operand.U8(-left), x.vecs[v])
	}
	return x.fill(x.VPSLLD, operand.U8(left), x.vecs[v])
}

func (x *avx2) compute(op vecOp, dst vec, src ...vec) {
	type instruction = func(...operand.Op)
	with := func(selector uint8, f instruction) instruction {
		return func(ops ...operand.Op) { f(append([]operand.Op{operand.U8(selector)}, ops...)...) }
	}
	quads := func(ops ...operand.Op) { x.VPERM2F128(ops[0], ops[1], ops[2], ops[3]) }
	operands := []operand.Op{x.vecs[dst]} // Go writes them last to first
	for _, v := range src {
		operands = append([]operand.Op{x.vecs[v]}, operands...)
	}
	instructions := map[vecOp]instruction{
		opAdd: x.VADDPS, opSub: x.VSUBPS, opMul: x.VMULPS, opDiv: x.VDIVPS,
		opMin: x.VMINPS, opMax: x.VMAXPS, opSqrt: x.VSQRTPS, opEqual: with(0, x.VCMPPS),
		opMulAdd: x.VFMADD231PS, opMulSub: x.VFNMADD231PS,
		opToFloat: x.VCVTDQ2PS, opToInt: x.VCVTPS2DQ,
		opAddInt: x.VPADDD, opAnd: x.VANDPS, opOr: x.VORPS, opXor: x.VXORPS, opMove: x.VMOVAPS,
		opEvens: with(0x88, x.VSHUFPS), opOdds: with(0xdd, x.VSHUFPS),
		opZipLow: x.VUNPCKLPS, opZipHigh: x.VUNPCKHPS,
		opLowPairs: with(0x44, x.VSHUFPS), opHighPairs: with(0xee, x.VSHUFPS),
		opSwapPairs: with(0xb1, x.VPSHUFD), opLaneOrder: with(0xd8, x.VPERMPD), opSampleOrder: with(0xd8, x.VPERMPD),
		opEvenQuads: with(0x20, quads), opOddQuads: with(0x31, quads),
	}
	if lanes == wide {
		instructions[opEvenQuads], instructions[opOddQuads] = with(0x88, x.VSHUFF32X4), with(0xdd, x.VSHUFF32X4)
		instructions[opEqual] = func(ops ...operand.Op) {
			mask := x.K()
			x.VCMPPS(operand.U8(0), ops[0], ops[1], mask)
			x.VPMOVM2D(mask, ops[2])
		}
		instructions[opLaneOrder] = x.permutation("laneOrder", [...]uint64{0, 4, 1, 5, 2, 6, 3, 7})
		instructions[opSampleOrder] = x.permutation("sampleOrder", [...]uint64{0, 2, 4, 6, 1, 3, 5, 7})
	}
	instructions[op](operands...)
}

// permutation returns an instruction that takes each pair of lanes from the pair that a table names.
func (x *avx2) permutation(name string, from [wide / 2]uint64) func(...operand.Op) {
	return func(ops ...operand.Op) {
		if _, ok := x.tables[name]; !ok {
			x.tables[name] = x.staticTable(name, from[:])
		}
		x.VPERMPD(ops[0], x.vecs[x.fill(x.VMOVUPS, x.tables[name])], ops[1])
	}
}

func (x *avx2) staticTable(name string, values []uint64) operand.Mem {
	table := x.StaticGlobal(name)
	x.DataAttributes(attr.RODATA | attr.NOPTR)
	for _, v := range values {
		x.AppendDatum(operand.U64(v))
	}
	return table
}
