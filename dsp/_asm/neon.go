package main

import (
	"fmt"
	"math/bits"
	"strings"

	"github.com/mmcloughlin/avo/gotypes"
)

// neon is the machine on arm64: vector register r is V(2r) and V(2r+1). This
// file has its functions, integers and control flow, and neonvec.go its vectors.
type neon struct {
	out strings.Builder

	// The function being generated. Its steps print once registers are assigned.
	signature   *gotypes.Signature
	steps       []func()
	vecs, words bank
	frameBytes  int
}

const (
	neonVecs  = 16
	neonWords = 16    // R0 to R15
	temporary = "R19" // free within one step
)

func (n *neon) source() string { return "#include \"textflag.h\"\n" + n.out.String() }

func (n *neon) function(k kernel) {
	var err error
	n.signature, err = gotypes.ParseSignature(k.signature())
	check(err)
	n.steps, n.vecs, n.words, n.frameBytes = nil, bank{}, bank{}, 0
	k.body()
	check(n.vecs.assign(neonVecs))
	check(n.words.assign(neonWords))

	fmt.Fprintf(&n.out, "\n// func %s(%s)\n", k.name, k.params)
	fmt.Fprintf(&n.out, "TEXT ·%s(SB), NOSPLIT, $%d-%d\n", k.name, n.frameBytes, n.signature.Bytes())
	for _, step := range n.steps {
		step()
	}
	n.print("RET")
}

func (n *neon) now() int { return len(n.steps) }

func (n *neon) print(format string, args ...any) { fmt.Fprintf(&n.out, "\t"+format+"\n", args...) }

// emit adds a step of one instruction.
func (n *neon) emit(format string, args ...any) {
	n.steps = append(n.steps, func() { n.print(format, args...) })
}

func (n *neon) label(name string) {
	n.steps = append(n.steps, func() { fmt.Fprintf(&n.out, "\n%s:\n", name) })
}

// integer prints as the register that a word was given.
type integer struct{ *lifetime }

func (r integer) String() string { return fmt.Sprint("R", r.register) }

func (n *neon) word(w word) integer { return integer{n.words.use(int(w), n.now())} }

func (n *neon) newWord(instruction string, from any) word {
	w := word(n.words.create(n.now()))
	n.emit("%s %v, %v", instruction, from, n.word(w))
	return w
}

func (n *neon) param(name string) gotypes.Component { return n.signature.Params().Lookup(name) }

func (n *neon) argument(name string) word  { return n.newWord("MOVD", slot(n.param(name)).Asm()) }
func (n *neon) length(slice string) word   { return n.newWord("MOVD", slot(n.param(slice).Len()).Asm()) }
func (n *neon) number(v int) word          { return n.newWord("MOVD", fmt.Sprint("$", v)) }
func (n *neon) copyWord(a word) word       { return n.newWord("MOVD", n.word(a)) }
func (n *neon) loadWord(from address) word { return n.newWord("MOVWU", n.mem(from)) }

func (n *neon) scratch(bytes int) word {
	n.frameBytes += bytes
	return n.newWord("MOVD", fmt.Sprintf("$scratch-%d(SP)", n.frameBytes))
}

var neonWordOps = map[wordOp]string{plus: "ADD", times: "MUL", shiftLeft: "LSL", shiftRight: "LSR"}

func (n *neon) update(op wordOp, a, b word) {
	n.emit("%s %v, %v", neonWordOps[op], n.word(b), n.word(a))
}

func (n *neon) updateBy(op wordOp, a word, v int) {
	n.emit("%s $%d, %v", neonWordOps[op], v, n.word(a))
}

func (n *neon) repeat(count word, body func()) {
	top := n.now()
	name := fmt.Sprint("loop", top)
	n.label(name)
	body()
	n.emit("SUBS $1, %v", n.word(count))
	n.vecs.closeLoop(top, n.now())
	n.words.closeLoop(top, n.now())
	n.emit("BNE %s", name)
}

func (n *neon) unlessEqual(a, b word, body func()) {
	name := fmt.Sprint("skip", n.now())
	n.emit("CMP %v, %v", n.word(a), n.word(b))
	n.emit("BEQ %s", name)
	body()
	n.label(name)
}

// prefetch does nothing, since no gain has been measured on arm64.
func (n *neon) prefetch(address) {}

// memory prints as offset(base).
type memory struct {
	base   any
	offset int
}

func (a memory) String() string { return fmt.Sprintf("%d(%v)", a.offset, a.base) }

// mem returns an operand for the next step. It adds up an indexed address
// first, since arm64 takes an index or an offset but not both.
func (n *neon) mem(a address) memory {
	if a.index == 0 {
		return memory{n.word(a.base), a.offset}
	}
	n.emit("ADD %v<<%d, %v, %s", n.word(a.index), bits.TrailingZeros(uint(a.scale)), n.word(a.base), temporary)
	return memory{temporary, a.offset}
}
