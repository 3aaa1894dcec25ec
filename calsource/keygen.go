package calsource

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"
)

// clockAllowance backdates certificates, for a source whose clock runs behind.
const clockAllowance = 24 * time.Hour

// Keygen writes the folders dir/center and dir/source, with certificates that
// hold until notAfter. It refuses if either folder exists. Only the owner can
// read the files, and the source's folder holds no private key.
func Keygen(dir string, notAfter time.Time) error {
	center, source, err := generate(time.Now().Add(-clockAllowance), notAfter)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	centerDir := filepath.Join(dir, "center")
	if err := writeFolder(centerDir, center); err != nil {
		return err
	}
	if err := writeFolder(filepath.Join(dir, "source"), source); err != nil {
		return errors.Join(err, os.RemoveAll(centerDir))
	}
	return nil
}

// folder is the content of some key files.
type folder map[keyFile][]byte

func generate(notBefore, notAfter time.Time) (center, source folder, err error) {
	authorityKey := ed25519.NewKeyFromSeed(random(ed25519.SeedSize))
	centerKey := ed25519.NewKeyFromSeed(random(ed25519.SeedSize))
	authority := &x509.Certificate{
		Subject:   pkix.Name{CommonName: "hyperfix authority"},
		NotBefore: notBefore, NotAfter: notAfter,
		KeyUsage:              x509.KeyUsageCertSign,
		BasicConstraintsValid: true, IsCA: true, MaxPathLenZero: true,
	}
	leaf := &x509.Certificate{
		Subject:   pkix.Name{CommonName: "hyperfix control center"},
		NotBefore: notBefore, NotAfter: notAfter,
		KeyUsage:              x509.KeyUsageDigitalSignature,
		ExtKeyUsage:           []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth},
		BasicConstraintsValid: true,
	}
	center = folder{p1File: random(secretBytes), p2File: random(secretBytes)}
	var errs [4]error
	center[authorityFile], errs[0] = x509.CreateCertificate(rand.Reader, authority, authority, authorityKey.Public(), authorityKey)
	center[centerFile], errs[1] = x509.CreateCertificate(rand.Reader, leaf, authority, centerKey.Public(), authorityKey)
	center[authorityKeyFile], errs[2] = x509.MarshalPKCS8PrivateKey(authorityKey)
	center[centerKeyFile], errs[3] = x509.MarshalPKCS8PrivateKey(centerKey)
	source = folder{authorityFile: center[authorityFile], p1File: center[p1File], p2File: center[p2File]}
	return center, source, errors.Join(errs[:]...)
}

// writeFolder writes all of a new folder or nothing.
func writeFolder(dir string, files folder) error {
	if err := os.Mkdir(dir, 0o700); errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s exists already, and keys are never overwritten: choose another folder", dir)
	} else if err != nil {
		return err
	}
	for file, content := range files {
		text := pem.EncodeToMemory(&pem.Block{Type: file.pemType, Bytes: content})
		if err := createDurably(filepath.Join(dir, file.name), text); err != nil {
			return errors.Join(err, os.RemoveAll(dir))
		}
	}
	return nil
}

func random(size int) []byte {
	b := make([]byte, size)
	_, _ = rand.Read(b) // documented never to fail
	return b
}
