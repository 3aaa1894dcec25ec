package transport

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nkeys"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/tdoa"
)

// maxCredsBytes is far above the size of any credentials.
const maxCredsBytes = 1 << 20

// login returns the options that say who we are, and whom we trust. The files are
// read for each connection, so that renewed ones take effect.
func (l *Link) login() (options []nats.Option, err error) {
	options = passwordOptions(l.user, l.password)
	if path := l.flags.Creds; path != "" {
		if options, err = readCreds(path); err != nil {
			return nil, err
		}
	}
	config, err := l.tlsConfig()
	if config != nil {
		options = append(options, nats.Secure(config))
	}
	return options, err
}

// passwordOptions also gives each user an inbox of its own, so that the server can keep others out of it.
func passwordOptions(user, password string) []nats.Option {
	switch {
	case user == "":
		return nil
	case password == "":
		return []nats.Option{nats.Token(user)}
	}
	return []nats.Option{nats.UserInfo(user, password), nats.CustomInboxPrefix("_INBOX." + subjectToken(user))}
}

func readCreds(path string) ([]nats.Option, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, cli.FileError(err, "check the path of --creds")
	}
	text, err := io.ReadAll(io.LimitReader(tdoa.NewTextReader(file), maxCredsBytes))
	if err = errors.Join(err, file.Close()); err != nil {
		return nil, fmt.Errorf("%s cannot be read as text: check the path of --creds", path)
	}
	options, err := parseCreds(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return options, nil
}

var seedPattern = regexp.MustCompile(`(?m)^SU[A-Z2-7]{56}\s*$`)

// parseCreds tells the kinds of credentials apart by their content. Its errors quote none of it.
func parseCreds(text []byte) ([]nats.Option, error) {
	text = append(bytes.TrimSpace(bytes.ReplaceAll(text, []byte("\r"), nil)), '\n')
	if seed := bytes.TrimSpace(seedPattern.Find(text)); seed != nil {
		key, err := nkeys.FromSeed(seed)
		if err != nil {
			return nil, errors.New("its NKey seed is damaged: copy the file again")
		}
		if bytes.Contains(text, []byte("USER JWT")) {
			jwt, err := nkeys.ParseDecoratedJWT(text)
			return []nats.Option{nats.UserJWTAndSeed(jwt, string(seed))}, err
		}
		public, err := key.PublicKey()
		return []nats.Option{nats.Nkey(public, key.Sign)}, err
	}
	line := string(bytes.TrimSpace(text))
	user, password, hasPassword := strings.Cut(line, ":")
	if user == "" || hasPassword && password == "" || strings.Contains(line, "\n") {
		return nil, errors.New("it holds no credentials: write one line of USER:PASSWORD, or give a NATS .creds file")
	}
	return passwordOptions(user, password), nil
}

// tlsConfig returns nil if TLS is left to the server to ask for.
func (l *Link) tlsConfig() (*tls.Config, error) {
	f := l.flags
	if l.scheme != "tls" && f.TLSCA == "" && f.TLSCert == "" {
		return nil, nil
	}
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if f.TLSCA != "" {
		text, err := os.ReadFile(f.TLSCA)
		if err != nil {
			return nil, cli.FileError(err, "check the path of --tls-ca")
		}
		if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(text) {
			return nil, fmt.Errorf("%s holds no certificate: give --tls-ca the authority's certificate, in PEM form", f.TLSCA)
		}
	}
	if f.TLSCert != "" {
		key := f.TLSKey
		if key == "" {
			key = f.TLSCert
		}
		certificate, err := tls.LoadX509KeyPair(f.TLSCert, key)
		if err != nil {
			return nil, fmt.Errorf("%s: %w: give --tls-cert a certificate and --tls-key its key, in PEM form", f.TLSCert, err)
		}
		config.Certificates = []tls.Certificate{certificate}
	}
	return config, nil
}
