//go:build unix

package transport_test

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nats-io/nkeys"

	"github.com/hyperfix/hyperfix/internal/localnats"
	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/internal/transport"
)

// newSecureRig runs the server of deploy/nats-server.conf, changed only in where it listens and stores.
func newSecureRig(t *testing.T) *rig {
	t.Helper()
	if _, err := exec.LookPath("openssl"); err != nil {
		testkit.Missing(t, "openssl")
	}
	r, deploy := &rig{t: t, folder: t.TempDir()}, filepath.Join(testkit.Root(t), "deploy")
	r.run(fmt.Sprintf("sh '%s/make-secrets.sh' . 127.0.0.1 S1 S2 S3 S4; cp '%[1]s/nats-server.conf' .", deploy))
	r.write("nats-server.conf", strings.NewReplacer("/var/lib/hyperfix", r.folder, "0.0.0.0", "127.0.0.1", "20GB", "3GB").Replace(r.read("nats-server.conf")))
	server := localnats.New(r.folder, "-c", filepath.Join(r.folder, "nats-server.conf"))
	server.Env = []string{"TLS_CERT=" + filepath.Join(r.folder, "server.pem"), "TLS_KEY=" + filepath.Join(r.folder, "server-key.pem")}
	r.serve(server)
	r.address = strings.Replace(r.address, "nats:", "tls:", 1)
	return r
}

func as(user string) string { return " --tls-ca ca.pem --creds " + user + ".creds" }

func TestShippedServerConfiguration(t *testing.T) {
	t.Parallel()
	r := newSecureRig(t)
	r.shortScene(2)
	r.split("capture --scene scene.toml", nil)

	// The sites come first, and may not make the stream.
	var sites []*process
	for _, id := range sensors {
		sites = append(sites, r.start("capture "+id+".sigmf -o $NET"+as(id)))
	}
	sites[0].awaitNote("waiting for the first xcorr worker")
	w, locate := r.start(worker+"--patience 60s"+as("worker")), r.start("locate $NET"+as("locate"))
	for _, site := range sites {
		site.ends(0)
	}
	locate.awaitLines(2)
	w.interrupt()
	same(t, locate.interrupt(), r.run("xcorr --network scene.toml "+allFiles+" | locate"), isFix, 2)
	r.start("locate $NET --quit-idle 0.1s" + as("locate")).ends(3) // its bookmark was stored

	for _, line := range []string{
		"capture S2.sigmf -o $NET" + as("S1"),
		"capture S2.sigmf -o $NET" + as("worker"),
		"capture S2.sigmf -o $NET" + as("locate"),
		"xcorr " + allFiles + " -o $NET" + as("S1"),
		"xcorr " + allFiles + " -o $NET" + as("locate"),
		"xcorr $NET" + as("S1"),
		"locate $NET" + as("S1"),
	} {
		p := r.start(line)
		p.ends(1)
		p.awaitNote("the server does not allow this user that")
	}
	for _, subject := range []string{"hyperfix.city.measurements.result.x", "hyperfix.city.windows.next", "$JS.API.STREAM.PURGE.hyperfix_city_samples"} {
		link, err := transport.NewLink(r.address, &transport.Flags{Creds: filepath.Join(r.folder, "S1.creds"), TLSCA: filepath.Join(r.folder, "ca.pem")})
		r.must(err)
		err = link.Try(t.Context(), func(ctx context.Context, c *transport.Conn) error {
			_, err := c.NATS.RequestWithContext(ctx, subject, nil)
			<-ctx.Done()
			return err
		})
		if err == nil || !strings.Contains(err.Error(), "does not allow") {
			t.Errorf("a site published to %s: %v", subject, err)
		}
	}

	untrusted := r.start("locate $NET --creds locate.creds")
	untrusted.ends(1)
	untrusted.awaitNote("certificate is not trusted")
}

func TestNoSecretIsPrinted(t *testing.T) {
	t.Parallel()
	r := &rig{t: t, folder: t.TempDir()}
	r.serve(localnats.New(r.folder, "-js", "-sd", r.folder, "--user", "u", "--pass", "s3cret/@ =ok"))
	r.shortScene(1)
	r.write("bad.creds", "s3cret\nand more\n")
	r.write("wrong.creds", "u:s3cret\r\n")
	at := "@" + r.server.Host
	good, wrong := "'nats://u:s3cret/@ =ok"+at+"/city'", "'nats://u:s3cret=x"+at+"/city'"
	for _, c := range []struct {
		status     int
		line, says string
	}{
		{0, "capture --scene scene.toml -o " + good, ""},
		{0, "xcorr --network scene.toml --quit-idle 0.1s " + good + " -o nats://u:s3cret%2F%40%20=ok" + at + "/city", ""},
		{0, "locate --quit-idle 0.2s --report page.html " + good + "; cat page.html", ""},
		{0, "locate --quit-idle 0.2s --survey survey.toml " + good + "; cat survey.toml", ""},
		{1, "capture --scene scene.toml -o " + wrong, "refuses the credentials"},
		{1, "xcorr " + wrong, "refuses the credentials"},
		{1, "locate nats://s3cret" + at + "/city", "refuses the credentials"},
		{1, "locate $NET --creds wrong.creds", "refuses the credentials"},
		{1, "locate $NET --creds bad.creds", "holds no credentials"},
		{1, "locate tls://u:s3cret" + at + "/city", "offers no TLS"},
		{2, "locate nats://u:s3cret" + at, "network's name"},
		{2, "locate nats://u:s3cret/city", "no valid host"},
		{2, "xcorr S1=" + wrong, "only input"},
		{2, "xcorr --window 1s " + good, "give it to capture"},
		{2, "xcorr --threads " + wrong, "invalid"},
		{1, "xcorr --network " + wrong, ""},
		{2, "capture nats://u:x=s3cret" + at + "/city", "not a recording"},
		{2, "locate --quit-idle 1s scene.toml", "is for a NATS server"},
	} {
		p := r.start(c.line)
		if all := p.ends(c.status) + p.stderr.String(); strings.Contains(all, "s3cret") || !strings.Contains(all, c.says) {
			t.Errorf("%s\nwrote %.300q; want %q, and no secret", c.line, p.stderr.String(), c.says)
		}
	}
}

func TestServerWithoutJetStream(t *testing.T) {
	t.Parallel()
	r := &rig{t: t, folder: t.TempDir()}
	r.serve(localnats.New(r.folder, "--name", "plain"))
	r.shortScene(1)
	for _, line := range []string{"capture --scene scene.toml -o $NET", "xcorr $NET", "locate $NET"} {
		p := r.start(line)
		p.ends(1)
		p.awaitNote("start it as nats-server -js")
	}
}

// token returns a NATS JWT for a key.
func token(t *testing.T, issuer, subject nkeys.KeyPair, claims map[string]any) string {
	t.Helper()
	iss, _ := issuer.PublicKey()
	sub, _ := subject.PublicKey()
	claims["version"] = 2
	body, _ := json.Marshal(map[string]any{"iss": iss, "sub": sub, "iat": 1, "jti": "x", "nats": claims})
	encode := base64.RawURLEncoding.EncodeToString
	signed := encode([]byte(`{"typ":"JWT","alg":"ed25519-nkey"}`)) + "." + encode(body)
	signature, err := issuer.Sign([]byte(signed))
	if err != nil {
		t.Fatal(err)
	}
	return signed + "." + encode(signature)
}

func TestKindsOfCredentials(t *testing.T) {
	t.Parallel()
	operator, _ := nkeys.CreateOperator()
	system, _ := nkeys.CreateAccount()
	account, _ := nkeys.CreateAccount()
	user, _ := nkeys.CreateUser()
	public := func(key nkeys.KeyPair) string { text, _ := key.PublicKey(); return text }
	seed, _ := user.Seed()
	limits := map[string]any{"subs": -1, "data": -1, "payload": -1, "conn": -1, "imports": -1, "exports": -1, "wildcards": true, "disk_storage": -1, "streams": -1, "consumer": -1}
	for name, c := range map[string]struct{ config, creds string }{
		"token": {`authorization {token: "abc"}`, "abc\n"},
		"nkey":  {fmt.Sprintf("authorization {users: [{nkey: %s}]}", public(user)), string(seed)},
		"jwt": {
			fmt.Sprintf("operator: %q\nsystem_account: %s\nresolver: MEMORY\nresolver_preload {%[2]s: %q, %s: %q}", token(t, operator, operator, map[string]any{"type": "operator"}),
				public(system), token(t, operator, system, map[string]any{"type": "account"}), public(account), token(t, operator, account, map[string]any{"type": "account", "limits": limits})),
			fmt.Sprintf("-----BEGIN NATS USER JWT-----\n%s\n------END NATS USER JWT------\n\n-----BEGIN USER NKEY SEED-----\n%s\n------END USER NKEY SEED------\n",
				token(t, account, user, map[string]any{"type": "user", "subs": -1, "data": -1, "payload": -1}), seed),
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := &rig{t: t, folder: t.TempDir()}
			r.write("server.conf", c.config+"\n")
			r.write("my.creds", c.creds)
			r.serve(localnats.New(r.folder, "-js", "-sd", r.folder, "-c", filepath.Join(r.folder, "server.conf")))
			r.shortScene(1)
			r.start("capture --scene scene.toml -o $NET").ends(1)
			r.run("capture --scene scene.toml -o $NET --creds my.creds")
		})
	}
}

func TestClientCertificate(t *testing.T) {
	t.Parallel()
	r := newSecureRig(t)
	r.server.Stop(os.Kill)
	r.write("nats-server.conf", strings.Replace(r.read("nats-server.conf"), "tls {", fmt.Sprintf("tls {\nverify: true\nca_file: %q", filepath.Join(r.folder, "ca.pem")), 1))
	r.must(r.server.Start())
	r.run("xcorr $NET --quit-idle 0.1s --tls-cert server.pem --tls-key server-key.pem" + as("worker"))
	without := r.start("xcorr $NET --quit-idle 0.1s" + as("worker"))
	without.ends(1)
	without.awaitNote("--tls-cert")
}
