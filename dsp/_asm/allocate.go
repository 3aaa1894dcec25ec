package main

import (
	"cmp"
	"errors"
	"slices"
)

// lifetime is the span of instructions over which a register holds a value.
type lifetime struct {
	first, last int
	register    int
}

// bank assigns one kind of register by linear scan.
type bank struct{ values []*lifetime }

// create returns the number of a new value, counting from one.
func (b *bank) create(now int) int {
	b.values = append(b.values, &lifetime{first: now, last: now})
	return len(b.values)
}

// use notes that an instruction touches a value. The lifetime's register is
// known once assign has run.
func (b *bank) use(value, now int) *lifetime {
	life := b.values[value-1]
	life.last = now
	return life
}

// closeLoop keeps the values that a loop took from outside alive to its end,
// since the next turn needs them again.
func (b *bank) closeLoop(top, end int) {
	for _, life := range b.values {
		if life.first < top && life.last >= top {
			life.last = end
		}
	}
}

// assign gives out registers 0 to count-1. A result never shares one with an
// operand of the same instruction, which may be several real instructions.
func (b *bank) assign(count int) error {
	busyUntil := slices.Repeat([]int{-1}, count)
	byStart := slices.SortedStableFunc(slices.Values(b.values), func(p, q *lifetime) int { return cmp.Compare(p.first, q.first) })
	for _, life := range byStart {
		life.register = slices.IndexFunc(busyUntil, func(last int) bool { return last < life.first })
		if life.register < 0 {
			return errors.New("out of registers")
		}
		busyUntil[life.register] = life.last
	}
	return nil
}
