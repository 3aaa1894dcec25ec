package calsource

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"slices"
)

// The challenge stream is lines of a keyword and a value, in this order.
const (
	versionKeyword     = "hyperfix-challenges"
	certificateKeyword = "certificate"
	roundKeyword       = "round"
	challengeKeyword   = "challenge"

	wireVersion = 1
)

const (
	challengeBytes = 32
	counterBytes   = 4
	sealedBytes    = 12 + challengeBytes + 1 + 16 // nonce, challenge, flag, tag
)

// wireEncoding is strict, so that no bit of a line can change unnoticed.
var wireEncoding = base64.StdEncoding.Strict()

// header describes a round. Every signature, seal and response of the round
// covers all of it.
type header struct {
	ID          [16]byte
	IssuedNanos int64 // since the Unix epoch
	Slots       uint32
	Waveform    Waveform
	P2Check     [16]byte // lets a source with the wrong p2 say so, instead of sending noise
}

func (h *header) name() string { return hex.EncodeToString(h.ID[:]) }

func (h *header) bytes() []byte {
	b, _ := binary.Append(nil, binary.BigEndian, h) // fails only for types of no fixed size
	return b
}

// bound returns the header and parts behind a label, which keeps what was made
// for one purpose or version from serving another.
func (h *header) bound(purpose string, parts ...[]byte) []byte {
	label := fmt.Appendf(nil, "hyperfix %d %s\x00", wireVersion, purpose)
	return slices.Concat(label, h.bytes(), slices.Concat(parts...))
}

func prf(key, message []byte) []byte {
	mac := hmac.New(sha256.New, key)
	mac.Write(message)
	return mac.Sum(nil)
}

func (s secrets) p2Check(h header) [16]byte {
	h.P2Check = [16]byte{}
	return [16]byte(prf(s.p2, h.bound("check")))
}

// sealer returns the authenticated encryption of one round's challenges.
func (s secrets) sealer(h *header) cipher.AEAD {
	block, _ := aes.NewCipher(prf(s.p1, h.bound("seal"))) // fails only for a wrong key size
	aead, _ := cipher.NewGCMWithRandomNonce(block)        // fails only for a cipher other than AES
	return aead
}

// respond returns r = PRF(p2, challenge). The flag is only more input to the
// PRF, so that the source never acts on it, and cannot betray it.
func (s secrets) respond(h *header, counter, challengeAndFlag []byte) []byte {
	return prf(s.p2, h.bound("response", counter, challengeAndFlag))
}

func appendLine(text []byte, keyword string, parts ...[]byte) []byte {
	return fmt.Appendf(text, "%s %s\n", keyword, wireEncoding.EncodeToString(slices.Concat(parts...)))
}
