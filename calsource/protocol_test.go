package calsource

import (
	"bytes"
	"crypto/ed25519"
	"crypto/x509"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/iotest"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/hyperfix/hyperfix/internal/testkit"
)

var smallWaveform = Waveform{BandwidthHz: 1e6, SlotS: 1e-3}

// site is a center and its source.
type site struct {
	dir    string
	center *Center
	source *Source
}

func newSite(t testing.TB) *site {
	t.Helper()
	dir := t.TempDir()
	if err := Keygen(dir, time.Now().AddDate(1, 0, 0)); err != nil {
		t.Fatal(err)
	}
	return &site{dir, testkit.Must(LoadCenter(filepath.Join(dir, "center"))), testkit.Must(LoadSource(filepath.Join(dir, "source")))}
}

func (s *site) challengeAt(now time.Time, responses, cover int) (*Round, string) {
	round, text, err := s.center.Challenge(Plan{Responses: responses, Cover: cover, Waveform: smallWaveform}, now)
	return round, string(testkit.Must(text, err))
}

func (s *site) challenge(responses, cover int) (*Round, string) {
	return s.challengeAt(time.Now(), responses, cover)
}

// answerAll returns the rounds that were answered, and all that was refused.
func answerAll(r *Receiver) (rounds []*Round, refused error) {
	for {
		request, err := r.Next()
		if errors.Is(err, io.EOF) {
			return rounds, refused
		}
		if err == nil {
			refused = errors.Join(refused, errors.Join(request.Refused...))
			var round *Round
			if round, err = request.Answer(); err == nil {
				rounds = append(rounds, round)
			}
		}
		refused = errors.Join(refused, err)
	}
}

func (s *site) answer(text string) ([]*Round, error) {
	return answerAll(s.source.Receive(strings.NewReader(text)))
}

func TestSourceDerivesTheCentersKeysButNotItsFlags(t *testing.T) {
	s := newSite(t)
	issued, text := s.challenge(16, 4)
	rounds, err := s.answer(text)
	if err != nil || len(rounds) != 1 || !reflect.DeepEqual(rounds[0].keys, issued.keys) || rounds[0].Waveform() != smallWaveform {
		t.Fatalf("%d rounds, %v", len(rounds), err)
	}
	if issued.Slots() != 20 || len(issued.Responses()) != 16 || len(rounds[0].Responses()) != 0 {
		t.Errorf("%d slots, responses %v at the center and %v at the source", issued.Slots(), issued.Responses(), rounds[0].Responses())
	}
	if printed := fmt.Sprintf("%v %+v %s", issued, issued, issued); strings.Contains(printed, "[") {
		t.Errorf("printing shows keys: %s", printed)
	}
}

func TestWholeRoundsAreRefused(t *testing.T) {
	const day = 24 * time.Hour
	for name, c := range map[string]struct {
		spoil         func(s, other *site)
		issued, clock time.Duration // against now
		want          string
	}{
		"wrong authority":   {spoil: func(s, other *site) { s.source.authority = other.source.authority }, want: "not from this source's authority"},
		"wrong key":         {spoil: func(s, other *site) { s.center.key = other.center.key }, want: "wrong signature"},
		"wrong p1":          {spoil: func(s, other *site) { s.source.p1 = other.source.p1 }, want: "another secret p1"},
		"wrong p2":          {spoil: func(s, other *site) { s.source.p2 = other.source.p2 }, want: "another secret p2"},
		"authority as leaf": {spoil: signAsAuthority, want: "not a control center's"},
		"expired":           {issued: 400 * day, clock: 400 * day, want: "expired"},
		"not yet valid":     {issued: -2 * day, clock: -2 * day, want: "not yet valid"},
		"stale":             {issued: -11 * time.Minute, want: "stale"},
		"from the future":   {issued: 11 * time.Minute, want: "stale"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			if c.spoil != nil {
				c.spoil(s, newSite(t))
			}
			_, text := s.challengeAt(time.Now().Add(c.issued), 2, 1)
			r := s.source.Receive(strings.NewReader(text))
			r.now = func() time.Time { return time.Now().Add(c.clock) }
			rounds, err := answerAll(r)
			if testkit.WantWords(t, err, c.want); len(rounds) != 0 {
				t.Error("it was answered")
			}
		})
	}
}

func signAsAuthority(s, _ *site) {
	keys := keyFolder{dir: filepath.Join(s.dir, "center")}
	s.center.certificate, s.center.key = load(&keys, authorityFile, x509.ParseCertificate), load(&keys, authorityKeyFile, parseSigningKey)
}

func TestChallengesHeldBackGoStale(t *testing.T) {
	s := newSite(t)
	_, text := s.challenge(1, 0)
	r := s.source.Receive(strings.NewReader(text))
	request := testkit.Must(r.Next())
	r.now = func() time.Time { return time.Now().Add(time.Hour) }
	_, err := request.Answer()
	testkit.WantWords(t, err, "stale")
}

func TestEveryFlippedBitIsRefused(t *testing.T) {
	s := newSite(t)
	issued, text := s.challenge(1, 1)
	for bit := range 8 * len(text) {
		flipped := []byte(text)
		flipped[bit/8] ^= 1 << (bit % 8)
		request, err := s.source.Receive(bytes.NewReader(flipped)).Next()
		if err != nil {
			continue
		}
		silent := 0
		for slot, key := range request.round.keys {
			if key == nil {
				silent++
			} else if !bytes.Equal(key, issued.keys[slot]) {
				t.Fatalf("bit %d changes the response of slot %d", bit, slot)
			}
		}
		if silent == 0 || len(request.Refused) == 0 {
			t.Fatalf("bit %d of %q goes unnoticed", bit%8, text[max(0, bit/8-10):bit/8+1])
		}
	}
}

func TestRefusedChallengesLeaveTheOthersInPlace(t *testing.T) {
	s := newSite(t)
	_, other := s.challenge(6, 0)
	const first = 3 // the line of the first challenge, from 0
	for name, c := range map[string]struct {
		edit   func(lines []string) []string
		silent []int
		want   string
	}{
		"dropped":    {func(l []string) []string { return slices.Delete(l, first+1, first+3) }, []int{1, 2}, "challenges 2 to 3 of 6"},
		"truncated":  {func(l []string) []string { return append(l[:first+4], l[first+4][:50]) }, []int{4, 5}, "challenges 5 to 6 of 6"},
		"repeated":   {func(l []string) []string { return slices.Insert(l, first+2, l[first]) }, nil, "line 6 refused: challenge 1 comes after"},
		"last twice": {func(l []string) []string { return append(l, l[first+5]) }, nil, "outside its round"},
		"swapped":    {func(l []string) []string { slices.Reverse(l[first+1 : first+3]); return l }, []int{1}, "out of order"},
		"foreign":    {func(l []string) []string { l[first+2] = strings.Split(other, "\n")[first+2]; return l }, []int{2}, "another round"},
		"long line":  {func(l []string) []string { l[first+5] = strings.Repeat("A", 1<<20); return l }, []int{5}, "line 9 is longer"},
	} {
		t.Run(name, func(t *testing.T) {
			issued, text := s.challenge(6, 0)
			rounds, err := s.answer(strings.Join(c.edit(strings.Split(text, "\n")), "\n"))
			testkit.WantWords(t, err, c.want)
			for _, slot := range c.silent {
				issued.keys[slot] = nil
			}
			if len(rounds) != 1 || !reflect.DeepEqual(rounds[0].keys, issued.keys) {
				t.Errorf("want one round, silent in slots %v only", c.silent)
			}
		})
	}
}

// Not even the holder of the center's key can make the source allocate or panic.
func TestSignedNonsenseIsRefused(t *testing.T) {
	s := newSite(t)
	_, text := s.challenge(1, 0)
	opening := text[:strings.Index(text, "\n"+roundKeyword)+1]
	for want, h := range map[string]header{
		"slots":          {Slots: 1 << 31, Waveform: smallWaveform},
		"bandwidth":      {Slots: 1, Waveform: Waveform{-1e6, -1e-3}},
		"slot must last": {Slots: 1, Waveform: Waveform{1e6, 1e9}},
		"signature":      {Slots: 1, Waveform: smallWaveform},
	} {
		h.IssuedNanos = time.Now().UnixNano()
		h.P2Check = s.center.p2Check(h)
		stream := appendLine([]byte(opening), roundKeyword, h.bytes(), ed25519.Sign(s.center.key, h.bound(roundKeyword)))
		counter, sealed := binary.BigEndian.AppendUint32(nil, 7), make([]byte, sealedBytes)
		stream = appendLine(stream, challengeKeyword, counter, sealed, ed25519.Sign(s.center.key, h.bound(challengeKeyword, counter, sealed)))
		_, err := s.answer(string(stream))
		testkit.WantWords(t, err, want)
	}
}

func TestRoundsFollowOneAnother(t *testing.T) {
	s := newSite(t)
	_, foreign := newSite(t).challenge(3, 0)
	_, cut := s.challenge(3, 0)
	_, whole := s.challenge(3, 0)
	rounds, err := s.answer(foreign + cut[:strings.LastIndex(cut, challengeKeyword)] + "hyperfix-challenges 2\nnew thing\n" + whole + whole)
	for _, want := range []string{"authority", "challenge 3 of 3", "version 2", "answered before"} {
		testkit.WantWords(t, err, want)
	}
	if len(rounds) != 2 || strings.Count(err.Error(), "\n") != 3 {
		t.Errorf("%d rounds, with refusals:\n%v", len(rounds), err)
	}
}

func TestARoundIsAnsweredWithoutWaitingForMore(t *testing.T) {
	s := newSite(t)
	_, text := s.challenge(2, 0)
	link := io.MultiReader(strings.NewReader(strings.ReplaceAll(text, "\n", "\r")), iotest.ErrReader(errors.New("read too far")))
	if request, err := s.source.Receive(iotest.OneByteReader(link)).Next(); err != nil || len(request.Refused) > 0 {
		t.Error(err, request)
	}
}

// savedForms are what mail, editors and Windows make of a text file.
var savedForms = map[string]func(string) string{
	"CRLF":    func(s string) string { return strings.ReplaceAll(s, "\n", "\r\n") },
	"CR":      func(s string) string { return strings.ReplaceAll(s, "\n", "\r") },
	"BOM":     func(s string) string { return byteOrderMark + s },
	"spaced":  func(s string) string { return "\n " + strings.ReplaceAll(s, "\n", " \n\n\t") },
	"unended": strings.TrimSpace,
	"UTF-16LE": func(s string) string {
		return testkit.Must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(s))
	},
	"UTF-16BE": func(s string) string {
		return testkit.Must(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewEncoder().String(s))
	},
}

func TestTextSurvivesBeingSaved(t *testing.T) {
	for name, save := range savedForms {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			for _, path := range testkit.Must(filepath.Glob(filepath.Join(s.dir, "*", "*.pem"))) {
				if err := os.WriteFile(path, []byte(save(string(testkit.Must(os.ReadFile(path))))), 0o600); err != nil {
					t.Fatal(err)
				}
			}
			s.center, s.source = testkit.Must(LoadCenter(filepath.Join(s.dir, "center"))), testkit.Must(LoadSource(filepath.Join(s.dir, "source")))
			issued, text := s.challenge(3, 1)
			if rounds, err := s.answer(save(text)); err != nil || !reflect.DeepEqual(rounds[0].keys, issued.keys) {
				t.Errorf("challenges: %v", err)
			}
			if rounds, err := ReadLog(strings.NewReader(save(logText(issued)))); err != nil || !reflect.DeepEqual(rounds[0], issued) {
				t.Errorf("log: %v", err)
			}
		})
	}
}

func TestAnsweredOnceAcrossRestartsAndRaces(t *testing.T) {
	s := newSite(t)
	_, text := s.challenge(2, 1)
	var answers atomic.Int32
	var runs sync.WaitGroup
	for range 16 {
		runs.Go(func() {
			rounds, _ := answerAll(testkit.Must(LoadSource(filepath.Join(s.dir, "source"))).Receive(strings.NewReader(text)))
			answers.Add(int32(len(rounds)))
		})
	}
	runs.Wait()
	_, err := s.answer(text)
	if testkit.WantWords(t, err, "answered before"); answers.Load() != 1 {
		t.Errorf("answered %d times", answers.Load())
	}
}

func TestLedgerStaysSmallAndForgetsNothing(t *testing.T) {
	l := ledger{t.TempDir(), 2}
	for i := range int64(8) {
		if err := l.claim(&header{IssuedNanos: i}); err != nil {
			t.Fatal(err)
		}
	}
	if entries := testkit.Must(os.ReadDir(l.dir)); len(entries) != 4 {
		t.Errorf("%d entries", len(entries))
	}
	for i := range int64(8) {
		if l.claim(&header{IssuedNanos: i}) == nil {
			t.Errorf("round %d is answered again", i)
		}
	}
}

func TestNoAnswerWithoutARecord(t *testing.T) {
	s := newSite(t)
	if err := os.WriteFile(s.source.answered.dir, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	_, text := s.challenge(1, 0)
	rounds, err := s.answer(text)
	if testkit.WantWords(t, err, "cannot be recorded"); len(rounds) != 0 {
		t.Error("it was answered")
	}
}

// FuzzReceiver edits a valid stream, since each process has keys of its own.
func FuzzReceiver(f *testing.F) {
	s := newSite(f)
	issued, text := s.challenge(2, 1)
	f.Add(uint16(0), uint16(0), "")
	f.Add(uint16(700), uint16(1), "\r\nchallenge AAAA\nhyperfix-challenges 1\n")
	f.Add(uint16(0), uint16(len(text)), savedForms["UTF-16LE"](text))
	f.Fuzz(func(t *testing.T, at, removed uint16, inserted string) {
		from := int(at) % len(text)
		stream := text[:from] + inserted + text[min(len(text), from+int(removed)):]
		r := s.source.Receive(strings.NewReader(stream))
		for range len(stream) + 2 {
			request, err := r.Next()
			if errors.Is(err, io.EOF) {
				return
			}
			for slot := 0; err == nil && slot < request.round.Slots(); slot++ {
				if key := request.round.keys[slot]; key != nil && !bytes.Equal(key, issued.keys[slot]) {
					t.Fatalf("slot %d has a forged key", slot)
				}
			}
		}
		t.Fatal("the stream never ends")
	})
}
