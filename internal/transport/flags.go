package transport

import (
	"errors"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/tdoa"
)

// Flags say how to reach a server, and what it is to keep. Zero values mean "not given".
type Flags struct {
	Creds                  string
	TLSCA, TLSCert, TLSKey string

	StreamAgeS  float64
	StreamBytes int64
	QuitIdleS   float64

	set *pflag.FlagSet
}

// own returns the flags that mean nothing without an address.
func (f *Flags) own() *pflag.FlagSet {
	if f.set == nil {
		f.set = pflag.NewFlagSet("", pflag.ContinueOnError)
		f.set.SortFlags = false
	}
	return f.set
}

// Register declares --creds, --tls-ca, --tls-cert and --tls-key, after the flags
// that more declares, which also mean nothing without an address.
func (f *Flags) Register(flags *pflag.FlagSet, more ...func(*pflag.FlagSet)) {
	own := f.own()
	for _, register := range more {
		register(own)
	}
	own.StringVar(&f.Creds, "creds", "", "log in to the NATS server with this `FILE`: one line of USER:PASSWORD, a token, an NKey seed, or a .creds file")
	own.StringVar(&f.TLSCA, "tls-ca", "", "require TLS, and trust the certificate authority in this PEM `FILE` in place of the system's")
	own.StringVar(&f.TLSCert, "tls-cert", "", "show the NATS server the client certificate in this PEM `FILE`")
	own.StringVar(&f.TLSKey, "tls-key", "", "the PEM `FILE` of that certificate's key")
	flags.AddFlagSet(own)
}

// Bounds declares --stream-age and --stream-size.
func (f *Flags) Bounds(flags *pflag.FlagSet) {
	cli.DurationVar(flags, &f.StreamAgeS, "stream-age", "how long the NATS server keeps samples (default 1h)")
	SizeVar(flags, &f.StreamBytes, "stream-size", "how many `BYTES` of samples the NATS server keeps (default 2G)")
}

// QuitIdle declares --quit-idle.
func (f *Flags) QuitIdle(flags *pflag.FlagSet) {
	cli.DurationVar(flags, &f.QuitIdleS, "quit-idle", "end once the NATS server has had nothing new for this long (default: run until Ctrl-C)")
}

// Idle returns --quit-idle, or zero for never.
func (f *Flags) Idle() time.Duration { return Seconds(f.QuitIdleS) }

// Unused returns an error if one of the flags was given. Call it when there is no address.
func (f *Flags) Unused() (err error) {
	f.own().VisitAll(func(flag *pflag.Flag) {
		if flag.Changed && err == nil {
			err = cli.Usagef("--%s is for a NATS server, and none is named: give its address as nats://HOST:PORT/NAME", flag.Name)
		}
	})
	return err
}

// SizeVar declares a flag for a number of bytes, such as 500M or 2GB.
func SizeVar(flags *pflag.FlagSet, target *int64, name, usage string) {
	flags.Func(name, usage, func(text string) error {
		size, err := tdoa.ParseQuantity(strings.TrimRight(text, "bB"))
		if err != nil || size < 1e6 || size > 1e15 {
			return errors.New("write a number of bytes from 1M, like 500M or 2G")
		}
		*target = int64(size)
		return nil
	})
}

// Seconds converts a length of time, of at most ten years.
func Seconds(s float64) time.Duration {
	return time.Duration(min(s, 10*365*24*3600) * float64(time.Second))
}
