package calsource

import (
	"crypto/cipher"
	"crypto/ed25519"
	"crypto/hmac"
	"crypto/x509"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"
)

var errDamaged = errors.New("it was damaged or forged on the way")

// Request is a round whose certificate and header the source has verified. Its
// samples can be had only through [Request.Answer].
type Request struct {
	Waveform Waveform
	// Refused names each line that failed a check, and each slot left without a
	// challenge. Those slots are silent, and the others keep their times.
	Refused []error

	receiver *Receiver
	center   ed25519.PublicKey
	header   header
	sealer   cipher.AEAD
	round    *Round
	next     int // the lowest counter that is still acceptable
}

// Answer records the round as answered, on the disk, and then returns it. That
// succeeds once only, across restarts and concurrent runs. A Round from here
// does not know which of its slots are responses.
func (q *Request) Answer() (*Round, error) {
	err := q.checkFresh() // again, since the challenges may have been held back
	if err == nil && q.next == 0 {
		err = errors.New("it has no valid challenge")
	}
	if err == nil {
		err = q.receiver.source.answered.claim(&q.header)
	}
	if err != nil {
		return nil, fmt.Errorf("round %s refused: %w", q.header.name(), err)
	}
	return q.round, nil
}

func (q *Request) checkCertificate(der []byte) error {
	certificate, err := x509.ParseCertificate(der)
	if err != nil {
		return fmt.Errorf("the certificate cannot be read: %w", errDamaged)
	}
	_, err = certificate.Verify(x509.VerifyOptions{
		Roots:       q.receiver.source.authority,
		CurrentTime: q.receiver.now(),
		KeyUsages:   []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth},
	})
	var invalid x509.CertificateInvalidError
	if errors.As(err, &invalid) && invalid.Reason == x509.Expired {
		return fmt.Errorf("the certificate has expired or is not yet valid (%s): check this computer's clock, or make new keys", invalid.Detail)
	} else if err != nil {
		return errors.New("the certificate is not from this source's authority: take the center's and the source's folders from the same run of calsource keygen")
	}
	key, ok := certificate.PublicKey.(ed25519.PublicKey)
	if !ok || certificate.IsCA || certificate.KeyUsage&x509.KeyUsageDigitalSignature == 0 {
		return errors.New("the certificate is not a control center's: it must have an Ed25519 key for digital signatures, and must not be a certificate authority")
	}
	q.center = key
	return nil
}

func (q *Request) checkHeader(content []byte) error {
	h, source := &q.header, q.receiver.source
	size, err := binary.Decode(content, binary.BigEndian, h)
	if err != nil || !ed25519.Verify(q.center, h.bound(roundKeyword), content[size:]) {
		return fmt.Errorf("the round has a wrong signature: %w", errDamaged)
	}
	if check := source.p2Check(*h); !hmac.Equal(check[:], h.P2Check[:]) {
		return fmt.Errorf("the center has another secret p2: take %s on both sides from the same run of calsource keygen", p2File.name)
	}
	if h.Slots < 1 || h.Slots > maxSlots {
		return fmt.Errorf("a round must have 1 to %d slots, not %d", maxSlots, h.Slots)
	}
	if err := errors.Join(h.Waveform.validate(), q.checkFresh()); err != nil {
		return err
	}
	q.Waveform, q.sealer, q.round = h.Waveform, source.sealer(h), newRound(h)
	return nil
}

func (q *Request) checkFresh() error {
	issued, now := time.Unix(0, q.header.IssuedNanos).UTC(), q.receiver.now().UTC()
	if now.Sub(issued).Abs() > q.receiver.MaxAge {
		return fmt.Errorf("the round is stale: it was issued at %s, and this computer's clock says %s, which is more than %v apart: issue a new round, or set the clocks",
			issued.Format(time.RFC3339), now.Format(time.RFC3339), q.receiver.MaxAge)
	}
	return nil
}

// checkChallenge verifies one challenge, and keys its slot.
func (q *Request) checkChallenge(content []byte) error {
	if len(content) != counterBytes+sealedBytes+ed25519.SignatureSize {
		return fmt.Errorf("the challenge has a wrong length: %w", errDamaged)
	}
	counter, sealed, signature := content[:counterBytes], content[counterBytes:][:sealedBytes], content[counterBytes+sealedBytes:]
	slot := binary.BigEndian.Uint32(counter)
	if !ed25519.Verify(q.center, q.header.bound(challengeKeyword, counter, sealed), signature) || slot >= q.header.Slots {
		return fmt.Errorf("the challenge has a wrong signature: it is from another round, or %w", errDamaged)
	}
	if int(slot) < q.next {
		return fmt.Errorf("challenge %d comes after challenge %d: it is repeated or out of order", slot+1, q.next)
	}
	plain, err := q.sealer.Open(nil, nil, sealed, counter)
	if err != nil {
		return fmt.Errorf("challenge %d was encrypted with another secret p1: take %s on both sides from the same run of calsource keygen", slot+1, p1File.name)
	}
	q.round.keys[slot] = q.receiver.source.respond(&q.header, counter, plain)
	q.next = int(slot) + 1
	return nil
}

func (q *Request) complete() bool { return q.next == q.round.Slots() }

func (q *Request) nameSilentSlots() {
	keys := q.round.keys
	for slot := 0; slot < len(keys); slot++ {
		if keys[slot] != nil {
			continue
		}
		count := slices.IndexFunc(keys[slot:], func(key []byte) bool { return key != nil })
		if count < 0 {
			count = len(keys) - slot
		}
		which := fmt.Sprintf("challenge %d", slot+1)
		if count > 1 {
			which = fmt.Sprintf("challenges %d to %d", slot+1, slot+count)
		}
		q.Refused = append(q.Refused, fmt.Errorf("%s of %d: refused or never received, and left unanswered", which, len(keys)))
		slot += count
	}
}
