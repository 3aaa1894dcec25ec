package main

import (
	"fmt"
	"strings"
)

// half prints as the number of the NEON register that holds half of a vec.
type half struct {
	*lifetime
	high int
}

func (h half) number() int    { return 2*h.register + h.high }
func (h half) String() string { return fmt.Sprint(h.number()) }

func (n *neon) half(v vec, high int) half { return half{n.vecs.use(int(v), n.now()), high} }

func (n *neon) newVec() vec { return vec(n.vecs.create(n.now())) }

// instruction is a NEON instruction on registers only. Go's assembler lacks
// most of those for floating point, so they are written as their encoding.
type instruction struct {
	name     string
	lanes    string // such as S4, four 32-bit lanes
	encoding uint32 // with all registers zero; none if the assembler knows the name
}

var neonVecOps = map[vecOp]instruction{
	opAdd: {"FADD", "S4", 0x4e20d400}, opSub: {"FSUB", "S4", 0x4ea0d400},
	opMul: {"FMUL", "S4", 0x6e20dc00}, opDiv: {"FDIV", "S4", 0x6e20fc00},
	opMin: {"FMIN", "S4", 0x4ea0f400}, opMax: {"FMAXNM", "S4", 0x4e20c400},
	opSqrt: {"FSQRT", "S4", 0x6ea1f800}, opEqual: {"FCMEQ", "S4", 0x4e20e400},
	opToFloat: {"SCVTF", "S4", 0x4e21d800}, opToInt: {"FCVTNS", "S4", 0x4e21a800},
	opMulAdd: {"VFMLA", "S4", 0}, opMulSub: {"VFMLS", "S4", 0},
	opAddInt: {"VADD", "S4", 0}, opMove: {"VMOV", "B16", 0},
	opAnd: {"VAND", "B16", 0}, opOr: {"VORR", "B16", 0}, opXor: {"VEOR", "B16", 0},
	opEvens: {"VUZP1", "S4", 0}, opOdds: {"VUZP2", "S4", 0},
	opZipLow: {"VZIP1", "S4", 0}, opZipHigh: {"VZIP2", "S4", 0},
	opLowPairs: {"VZIP1", "D2", 0}, opHighPairs: {"VZIP2", "D2", 0},
	opSwapPairs: {"VREV64", "S4", 0},
}

// Widening and narrowing. The lanes are those of the result.
var (
	widenInt8      = instruction{"SXTL", "H8", 0x0f08a400}
	widenUint8     = instruction{"UXTL", "H8", 0x2f08a400}
	widenLowInt16  = instruction{"SXTL", "S4", 0x0f10a400}
	widenHighInt16 = instruction{"SXTL2", "S4", 0x4f10a400}
	narrowToInt16  = instruction{"VUZP1", "H8", 0}
	narrowToInt8   = instruction{"VUZP1", "B16", 0}
)

// run adds one instruction. The destination comes first.
func (n *neon) run(in instruction, registers ...half) {
	n.steps = append(n.steps, func() {
		var names []string
		encoding := in.encoding
		for i, r := range registers {
			names = append([]string{fmt.Sprintf("V%v.%s", r, in.lanes)}, names...)
			encoding |= uint32(r.number()) << []int{0, 5, 16}[i]
		}
		if text := in.name + " " + strings.Join(names, ", "); in.encoding == 0 {
			n.print("%s", text)
		} else {
			n.print("WORD $%#08x // %s", encoding, text)
		}
	})
}

func (n *neon) compute(op vecOp, dst vec, src ...vec) {
	for h := range 2 {
		switch op {
		case opEvenQuads:
			n.run(neonVecOps[opMove], n.half(dst, h), n.half(src[h], 0))
		case opOddQuads:
			n.run(neonVecOps[opMove], n.half(dst, h), n.half(src[h], 1))
		case opLaneOrder, opSampleOrder:
			pairs := []vecOp{opLowPairs, opHighPairs}[h]
			n.run(neonVecOps[pairs], n.half(dst, h), n.half(src[0], 0), n.half(src[0], 1))
		default:
			registers := []half{n.half(dst, h)}
			for _, v := range src {
				registers = append(registers, n.half(v, h))
			}
			n.run(neonVecOps[op], registers...)
		}
	}
}

func (n *neon) shift(v vec, left int) vec {
	name, dst := "VSHL", n.newVec()
	if left < 0 {
		name = "VUSHR"
	}
	for h := range 2 {
		n.emit("%s $%d, V%v.S4, V%v.S4", name, max(left, -left), n.half(v, h), n.half(dst, h))
	}
	return dst
}

func (n *neon) broadcast(name string) vec { return n.duplicate(slot(n.param(name)).Asm()) }
func (n *neon) constant(bits uint32) vec  { return n.duplicate(fmt.Sprintf("$%#08x", bits)) }

func (n *neon) duplicate(from any) vec {
	n.emit("MOVW %v, %s", from, temporary)
	v := n.newVec()
	for h := range 2 {
		n.emit("VDUP %s, V%v.S4", temporary, n.half(v, h))
	}
	return v
}

func (n *neon) read(f format, from address) vec {
	mem := n.mem(from)
	if f == single {
		return n.duplicate(mem)
	}
	v := n.newVec()
	switch f {
	case whole:
		n.emit("FLDPQ %v, (F%v, F%v)", mem, n.half(v, 0), n.half(v, 1))
		return v
	case int16s:
		n.emit("FMOVQ %v, F%v", mem, n.half(v, 0))
	default:
		n.emit("FMOVD %v, F%v", mem, n.half(v, 0))
		n.run(map[format]instruction{int8s: widenInt8, uint8s: widenUint8}[f], n.half(v, 0), n.half(v, 0))
	}
	n.run(widenHighInt16, n.half(v, 1), n.half(v, 0))
	n.run(widenLowInt16, n.half(v, 0), n.half(v, 0))
	return v
}

func (n *neon) write(f format, to address, v ...vec) {
	switch f {
	case whole:
		n.emit("FSTPQ (F%[2]v, F%[3]v), %[1]v", n.mem(to), n.half(v[0], 0), n.half(v[0], 1))
	case twoOnly:
		n.emit("FMOVD F%[2]v, %[1]v", n.mem(to), n.half(v[0], 0))
	default:
		n.writeNarrow(f, to, v)
	}
}

func (n *neon) writeNarrow(f format, to address, v []vec) {
	shorts := n.newVec()
	for h := range 2 {
		n.run(narrowToInt16, n.half(shorts, h), n.half(v[h], 0), n.half(v[h], 1))
	}
	if f == int16s {
		n.write(whole, to, shorts)
		return
	}
	n.run(narrowToInt8, n.half(shorts, 0), n.half(shorts, 0), n.half(shorts, 1))
	n.emit("FMOVQ F%[2]v, %[1]v", n.mem(to), n.half(shorts, 0))
}
