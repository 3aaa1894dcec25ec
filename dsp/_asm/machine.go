package main

import (
	"math"
	"math/bits"
)

// machine has 16 vector registers of eight 32-bit lanes, in quads of four.
// AVX2 is such a machine, and so is NEON with its 32 registers taken in pairs.
// AVX-512 has twice the registers and twice the lanes. Kernels call the functions below, which return fresh
// registers; the back end assigns real ones and fails if there are too few.
type machine interface {
	function(k kernel)
	source() string

	// argument is an integer, a pointer or the start of a slice.
	argument(name string) word
	length(slice string) word
	// broadcast puts a 32-bit argument in every lane.
	broadcast(name string) vec
	// scratch points to stack memory.
	scratch(bytes int) word

	number(n int) word
	copyWord(a word) word
	loadWord(from address) word // 32 bits, unsigned
	// update sets a = a op b, and updateBy sets a = a op n.
	update(op wordOp, a, b word)
	updateBy(op wordOp, a word, n int)

	// repeat runs body count times, at least once, and uses count up.
	repeat(count word, body func())
	unlessEqual(a, b word, body func())

	// prefetch asks for a cache line, which need not exist.
	prefetch(from address)

	newVec() vec
	constant(bits uint32) vec
	read(f format, from address) vec
	write(f format, to address, v ...vec)
	compute(op vecOp, dst vec, src ...vec)
	shift(v vec, left int) vec // negative shifts right, filling with zeros
}

// m is the machine that code is being generated for.
var m machine

type (
	vec  int // a vector register
	word int // a 64-bit integer register; zero is none
)

const narrow, wide = 8, 16

// The width that code is being generated for. A block has one sample for each lane.
var lanes, vecBytes, blockBytes int

func setLanes(n int) { lanes, vecBytes, blockBytes = n, 4*n, 8*n }

// log2 is for powers of two.
func log2(n int) int { return bits.Len(uint(n)) - 1 }

// address is base + index·scale + offset, in bytes.
type address struct {
	base, index   word
	scale, offset int
}

func at(base word, offset int) address { return address{base: base, offset: offset} }

func (a address) plus(bytes int) address {
	a.offset += bytes
	return a
}

// format is how lanes lie in memory.
type format int

const (
	whole   format = iota // 32 bits a lane
	single                // read: one value for every lane
	twoOnly               // write: the first two lanes
	int8s                 // integers: read fills one register, write takes two
	uint8s
	int16s
)

type wordOp int

const (
	plus wordOp = iota
	times
	shiftLeft
	shiftRight
)

type vecOp int

// Shuffles of a and b act on each quad alone, unless they say otherwise.
const (
	opAdd vecOp = iota
	opSub
	opMul
	opDiv
	opMin
	opMax // b where a is NaN
	opSqrt
	opEqual  // all ones where equal
	opMulAdd // dst += a·b
	opMulSub // dst -= a·b
	opToFloat
	opToInt // to nearest, ties to even
	opAddInt
	opAnd
	opOr
	opXor
	opMove
	opEvens     // a0 a2 b0 b2
	opOdds      // a1 a3 b1 b3
	opZipLow    // a0 b0 a1 b1
	opZipHigh   // a2 b2 a3 b3
	opLowPairs  // a0 a1 b0 b1
	opHighPairs // a2 a3 b2 b3
	opSwapPairs // a1 a0 a3 a2
	opEvenQuads // across quads: those of a, and then those of b
	opOddQuads
	opLaneOrder   // across quads: from the order of the samples to laneOrder
	opSampleOrder // and back
)

func apply(op vecOp, src ...vec) vec {
	dst := m.newVec()
	m.compute(op, dst, src...)
	return dst
}

func add(a, b vec) vec { return apply(opAdd, a, b) }
func sub(a, b vec) vec { return apply(opSub, a, b) }
func mul(a, b vec) vec { return apply(opMul, a, b) }

// mulAdd adds a·b to acc in place, and returns acc.
func mulAdd(acc, a, b vec) vec {
	m.compute(opMulAdd, acc, a, b)
	return acc
}

// mulSub takes a·b from acc in place, and returns acc.
func mulSub(acc, a, b vec) vec {
	m.compute(opMulSub, acc, a, b)
	return acc
}

func float(v float64) vec     { return m.constant(math.Float32bits(float32(v))) }
func load(from address) vec   { return m.read(whole, from) }
func store(to address, v vec) { m.write(whole, to, v) }
func addTo(to address, v vec) { store(to, add(load(to), v)) }

// fold combines the even lanes into lane 0, and the odd ones into lane 1.
func fold(op vecOp, v vec) vec {
	if lanes == wide {
		v = apply(op, apply(opEvenQuads, v, v), apply(opOddQuads, v, v))
	}
	v = apply(op, v, apply(opOddQuads, v, v))
	return apply(op, v, apply(opHighPairs, v, v))
}

func advance(pointer word, bytes int) { m.updateBy(plus, pointer, bytes) }

// sum returns a + b in a new register.
func sum(a, b word) word {
	c := m.copyWord(a)
	m.update(plus, c, b)
	return c
}

// shifted returns a·2^left, rounded down, in a new register.
func shifted(a word, left int) word {
	c := m.copyWord(a)
	if left < 0 {
		m.updateBy(shiftRight, c, -left)
	} else {
		m.updateBy(shiftLeft, c, left)
	}
	return c
}

// stream is a slice argument that a loop walks through.
type stream struct {
	address
	stride int // bytes in each turn of the loop
}

func walk(slice string, stride int) stream { return stream{at(m.argument(slice), 0), stride} }

// samples walks a []complex64 block by block.
func samples(slice string) stream { return walk(slice, blockBytes) }

// blocksIn returns the number of whole blocks in a slice.
func blocksIn(slice string) word { return shifted(m.length(slice), -log2(lanes)) }

// blocksOf returns that in an argument that counts samples.
func blocksOf(argument string) word { return shifted(m.argument(argument), -log2(lanes)) }

// loop runs body count times, moving the streams on after each.
func loop(count word, streams []stream, body func()) {
	m.repeat(count, func() {
		body()
		for _, s := range streams {
			advance(s.base, s.stride)
		}
	})
}

// rows addresses up to eight rows that lie stride bytes apart.
type rows struct{ stride, stride3 word }

func newRows(stride word) rows { return rows{stride, sum(stride, shifted(stride, 1))} }

// from returns the addresses of n rows, four or eight, that start at base.
func (r rows) from(base word, n int) []address {
	four := []address{at(base, 0), {base, r.stride, 1, 0}, {base, r.stride, 2, 0}, {base, r.stride3, 1, 0}}
	if n == len(four) {
		return four
	}
	fifth := shifted(r.stride, 2)
	m.update(plus, fifth, base)
	return append(four, r.from(fifth, len(four))...)
}
