package calsource

import (
	"bytes"
	"crypto/ed25519"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	secretBytes     = 32
	maxKeyFileBytes = 64 << 10
	byteOrderMark   = "\ufeff"
)

// keyFile is a file that holds one PEM block.
type keyFile struct{ name, pemType string }

var (
	authorityFile    = keyFile{"authority.pem", "CERTIFICATE"}
	authorityKeyFile = keyFile{"authority-key.pem", "PRIVATE KEY"}
	centerFile       = keyFile{"center.pem", "CERTIFICATE"}
	centerKeyFile    = keyFile{"center-key.pem", "PRIVATE KEY"}
	p1File           = keyFile{"p1.pem", "HYPERFIX SECRET P1"}
	p2File           = keyFile{"p2.pem", "HYPERFIX SECRET P2"}
)

// secrets are what center and source share: p1 hides the challenges, and p2
// turns them into responses.
type secrets struct{ p1, p2 []byte }

// Center is the control center's keys.
type Center struct {
	certificate *x509.Certificate
	key         ed25519.PrivateKey
	secrets
}

// Source is the calibration source's keys, and its record of answered rounds.
type Source struct {
	authority *x509.CertPool
	secrets
	answered ledger
}

// LoadCenter reads the folder that [Keygen] named center.
func LoadCenter(dir string) (*Center, error) {
	keys := keyFolder{dir: dir, role: "center"}
	c := &Center{
		certificate: load(&keys, centerFile, x509.ParseCertificate),
		key:         load(&keys, centerKeyFile, parseSigningKey),
		secrets:     keys.secrets(),
	}
	if keys.err != nil {
		return nil, keys.err
	}
	if public, ok := c.certificate.PublicKey.(ed25519.PublicKey); !ok || !public.Equal(c.key.Public()) {
		return nil, fmt.Errorf("%s: %s is not the key of %s: take both from the same run of calsource keygen", dir, centerKeyFile.name, centerFile.name)
	}
	return c, nil
}

// LoadSource reads the folder that [Keygen] named source. Answered rounds are
// recorded there, so it must be writable, and only one copy of it may be in use.
func LoadSource(dir string) (*Source, error) {
	// The center's folder would work, but with a second record of answers.
	if _, err := os.Stat(filepath.Join(dir, centerKeyFile.name)); err == nil {
		return nil, fmt.Errorf("%s holds the control center's private key: name the folder that keygen called source", dir)
	}
	keys := keyFolder{dir: dir, role: "source"}
	authority := load(&keys, authorityFile, x509.ParseCertificate)
	s := &Source{authority: x509.NewCertPool(), secrets: keys.secrets(), answered: newLedger(dir)}
	if keys.err != nil {
		return nil, keys.err
	}
	s.authority.AddCert(authority)
	return s, nil
}

// keyFolder reads key files, and keeps the first error.
type keyFolder struct {
	dir, role string
	err       error
}

func (f *keyFolder) secrets() secrets {
	return secrets{load(f, p1File, parseSecret), load(f, p2File, parseSecret)}
}

func load[T any](f *keyFolder, file keyFile, parse func([]byte) (T, error)) (value T) {
	if f.err != nil {
		return value
	}
	path := filepath.Join(f.dir, file.name)
	in, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		err = fmt.Errorf("%s is missing: name the folder that keygen called %s", path, f.role)
	}
	if f.err = err; err != nil {
		return value
	}
	content, err := readPEM(in, file.pemType)
	if err = errors.Join(err, in.Close()); err == nil {
		value, err = parse(content)
	}
	if err != nil {
		f.err = fmt.Errorf("%s: %w: restore the file that keygen wrote", path, err)
	}
	return value
}

func readPEM(r io.Reader, pemType string) ([]byte, error) {
	text, err := readText(r, maxKeyFileBytes)
	if err != nil {
		return nil, err
	}
	// Mail and editors indent lines, and change or double their endings.
	lines := bytes.FieldsFunc(text, func(r rune) bool { return r == '\r' || r == '\n' })
	for i, line := range lines {
		lines[i] = bytes.TrimSpace(line)
	}
	block, _ := pem.Decode(bytes.Join(lines, []byte("\n")))
	if block == nil || block.Type != pemType {
		return nil, fmt.Errorf("it holds no PEM block of type %s", pemType)
	}
	return block.Bytes, nil
}

// readText reads all of r as UTF-8, without the byte-order marks that joined
// files carry in their middle.
func readText(r io.Reader, maxBytes int) ([]byte, error) {
	text, err := io.ReadAll(io.LimitReader(tdoa.NewTextReader(r), int64(maxBytes)+1))
	if len(text) > maxBytes {
		return nil, fmt.Errorf("it is larger than %d KiB", maxBytes>>10)
	}
	return bytes.ReplaceAll(text, []byte(byteOrderMark), nil), err
}

func parseSecret(content []byte) ([]byte, error) {
	if len(content) != secretBytes {
		return nil, fmt.Errorf("the secret has %d bytes, not %d", len(content), secretBytes)
	}
	return content, nil
}

func parseSigningKey(content []byte) (ed25519.PrivateKey, error) {
	parsed, _ := x509.ParsePKCS8PrivateKey(content) // its errors may quote the key
	key, ok := parsed.(ed25519.PrivateKey)
	if !ok {
		return nil, errors.New("it is not an Ed25519 key in PKCS #8 form")
	}
	return key, nil
}
