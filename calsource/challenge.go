package calsource

import (
	"crypto/ed25519"
	"encoding/binary"
	"fmt"
	mathrand "math/rand/v2"
	"time"

	"github.com/hyperfix/hyperfix/tdoa"
)

// Limits of one round.
const (
	maxResponses = 4096
	maxSlots     = 16384
)

// Plan says what round to issue.
type Plan struct {
	Responses int // slots with flag 1, which are measured: the paper's m
	Cover     int // slots with flag 0, mixed in at random
	Waveform

	// These go into the log only, and may be empty.
	Source string // the id of the source that is to answer
	Ready  string // a token that the verifier made once its sensors were listening
}

// Validate reports a plan outside the limits.
func (p Plan) Validate() error {
	if p.Responses < 1 || p.Responses > maxResponses {
		return fmt.Errorf("a round must have 1 to %d responses, not %d", maxResponses, p.Responses)
	}
	if most := maxSlots - p.Responses; p.Cover < 0 || p.Cover > most {
		return fmt.Errorf("a round of %d responses must have 0 to %d cover slots, not %d", p.Responses, most, p.Cover)
	}
	for _, name := range []string{p.Source, p.Ready} {
		if err := tdoa.ValidateID(name); name != "" && err != nil {
			return err
		}
	}
	return p.validate()
}

// Challenge issues a round. The text is for the source, over any channel. The
// round is secret: put it in the log before sending the text.
func (c *Center) Challenge(plan Plan, now time.Time) (round *Round, text []byte, err error) {
	if err := plan.Validate(); err != nil {
		return nil, nil, err
	}
	flags := randomFlags(plan.Responses, plan.Cover)
	h := &header{ID: [16]byte(random(16)), IssuedNanos: now.UnixNano(), Slots: uint32(len(flags)), Waveform: plan.Waveform}
	h.P2Check = c.p2Check(*h)

	text = fmt.Appendf(nil, "%s %d\n", versionKeyword, wireVersion)
	text = appendLine(text, certificateKeyword, c.certificate.Raw)
	text = appendLine(text, roundKeyword, h.bytes(), ed25519.Sign(c.key, h.bound(roundKeyword)))
	round, sealer := newRound(h), c.sealer(h)
	round.source, round.ready = plan.Source, plan.Ready
	for slot, flag := range flags {
		counter := binary.BigEndian.AppendUint32(nil, uint32(slot))
		plain := append(random(challengeBytes), flag)
		sealed := sealer.Seal(nil, nil, plain, counter)
		signature := ed25519.Sign(c.key, h.bound(challengeKeyword, counter, sealed))
		text = appendLine(text, challengeKeyword, counter, sealed, signature)
		round.keys[slot] = c.respond(h, counter, plain)
		if flag == 1 {
			round.responses = append(round.responses, slot)
		}
	}
	return round, text, nil
}

// randomFlags returns so many ones and zeros, with every order equally likely.
func randomFlags(ones, zeros int) []byte {
	flags := make([]byte, ones+zeros)
	for i := range ones {
		flags[i] = 1
	}
	secure := mathrand.New(mathrand.NewChaCha8([32]byte(random(32))))
	secure.Shuffle(len(flags), func(i, j int) { flags[i], flags[j] = flags[j], flags[i] })
	return flags
}
