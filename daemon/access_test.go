package daemon_test

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"math/big"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/nats-io/nkeys"

	"github.com/casimir/casimir/daemon"
	"github.com/casimir/casimir/daemon/client"
)

func newNKey(t *testing.T) (seed, public string) {
	pair := must(nkeys.CreateUser())(t)
	return string(must(pair.Seed())(t)), must(pair.PublicKey())(t)
}

func TestOnlyTheRightCredentialsGetIn(t *testing.T) {
	seed, public := newNKey(t)
	otherSeed, _ := newNKey(t)
	config := testConfig(t)
	config.LogLevel, config.MetricsToken = "debug", "secret-metrics"
	config.Credentials.Token = "secret-token"
	config.Users = []daemon.User{{User: "ada", Password: "secret-password"}, {NKey: public}}
	d := serve(t, config)

	var shown strings.Builder
	for _, right := range []client.Credentials{{Token: "secret-token"}, {User: "ada", Password: "secret-password"}, {NKey: seed}} {
		l := connectAs(t, d.NATS, right)
		shown.Write(must(l.File(l.ctx, l.wait(l.submit(quick("")), client.Done).ID, "result.json"))(t))
	}
	for i, wrong := range []client.Credentials{
		{}, {Token: "secret-token2"}, {Token: "secret-password"}, {User: "ada", Password: "secret-token"},
		{User: "secret-password", Password: "secret-password"}, {NKey: otherSeed},
	} {
		_, err := client.Connect(d.NATS, wrong)
		equal(t, fmt.Sprint("denied ", i), errors.Is(err, client.ErrDenied), true)
		fmt.Fprint(&shown, err)
	}
	_, err := nats.Connect(d.NATS, nats.Nkey(public, must(nkeys.FromSeed([]byte(otherSeed)))(t).Sign))
	equal(t, "denied with another's signature", errors.Is(err, nats.ErrAuthorization), true)
	_, err = client.Connect(strings.Replace(d.NATS, "//", "//ada:secret-wrong@", 1), client.Credentials{})
	fmt.Fprint(&shown, err)
	_, err = client.Connect("nats://ada:secret-%zz@127.0.0.1:1", client.Credentials{})
	fmt.Fprint(&shown, err)

	code, _ := get(t, d.Metrics+"/metrics")
	equal(t, "metrics without the token", code, http.StatusUnauthorized)
	request := must(http.NewRequest(http.MethodGet, d.Metrics+"/metrics", nil))(t)
	request.Header.Set("Authorization", "Bearer secret-metrics")
	response := must(http.DefaultClient.Do(request))(t)
	check(t, response.Write(&shown))
	equal(t, "metrics with it", response.StatusCode, http.StatusOK)

	d.stop()
	contains(t, d.log.String(), "wrong or missing credentials")
	fmt.Fprint(&shown, d.log, config.Credentials, config.Users)
	for line := range strings.Lines(shown.String()) {
		if strings.Contains(line, "secret-") || strings.Contains(line, seed) {
			t.Errorf("a secret shows: %s", line)
		}
	}
}

func TestALabUserDoesNotReachTheStreams(t *testing.T) {
	config := testConfig(t)
	config.Users = []daemon.User{{Token: "lab"}, {Token: "admin", Admin: true}}
	d := serve(t, config)
	l := connectAs(t, d.NATS, client.Credentials{Token: "lab"})
	before := l.wait(l.submit(quick("id = 'kept'")), client.Done)

	p := dial(t, d.NATS, nats.Token("lab"), nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {}))
	overheard := make(chan *nats.Msg, 1000)
	for _, subject := range []string{">", "*.>", "_INBOX.>", "_CASIMIR.>", "$KV.>", "$JS.>", "$O.>", "casimir.v1.submit"} {
		must(p.ChanSubscribe(subject, overheard))(t)
	}
	admin := dial(t, d.NATS, nats.Token("admin"))
	arrived := must(admin.SubscribeSync(">"))(t)
	check(t, admin.Flush())

	for _, target := range []string{
		"$JS.API.STREAM.DELETE.KV_casimir_jobs", "$JS.API.STREAM.PURGE.OBJ_casimir_files", "$KV.casimir_jobs.kept",
		"casimir.v1.events.kept", "_CASIMIR.x",
	} {
		check(t, p.Publish(target, nil))
		// An empty reply, which the daemon would send with its own rights.
		check(t, p.PublishRequest("casimir.v1.file", target, []byte(`{"id": "kept", "name": "result.json", "offset": 1000000}`)))
		check(t, p.PublishRequest("$SRV.PING", target, nil))
		check(t, p.PublishMsg(&nats.Msg{Subject: "casimir.v1.list", Header: nats.Header{"Nats-Trace-Dest": {target}}}))
		check(t, p.Flush())
		admin.ask("file", `{"id": "kept", "name": "result.json"}`) // behind the others
		for message, err := arrived.NextMsg(patience); err == nil; message, err = arrived.NextMsg(20 * time.Millisecond) {
			equal(t, "something reached "+target, message.Subject == target, false)
		}
	}
	l.wait(l.submit(quick("")), client.Done)
	equal(t, "the job", fmt.Sprint(l.status("kept").Files), fmt.Sprint(before.Files))
	check(t, p.Flush())
	for len(overheard) > 0 {
		if message := <-overheard; !strings.HasPrefix(message.Subject, "_INBOX.") || strings.Contains(string(message.Data), "casimir_jobs") {
			t.Errorf("overheard %s: %.80s", message.Subject, message.Data)
		}
	}
	must(must(jetstream.New(admin.Conn))(t).Stream(l.ctx, "KV_casimir_jobs"))(t)
}

func TestAJoiningDaemonNeedsAnAdminsCredentials(t *testing.T) {
	t.Parallel()
	config := testConfig(t)
	config.Users = []daemon.User{{Token: "lab"}, {Token: "admin", Admin: true}}
	joining := testConfig(t)
	joining.NATS = serve(t, config).NATS
	for token, want := range map[string]string{"secret-wrong": "turned the daemon away", "lab": "admin"} {
		joining.Credentials.Token = token
		ctx, cancel := context.WithTimeout(t.Context(), patience)
		err := daemon.Serve(ctx, joining, nil, func(daemon.Addresses) { cancel() })
		cancel()
		contains(t, fmt.Sprint(err), want)
	}
	joining.Credentials.Token = "admin"
	equal(t, "ready", isReady(t, serve(t, joining).Addresses), true)
}

// selfSigned writes a certificate for loopback that is its own authority.
func selfSigned(t *testing.T) (cert, key string) {
	private := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))(t)
	template := &x509.Certificate{
		SerialNumber: big.NewInt(1), NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		IsCA: true, BasicConstraintsValid: true,
	}
	write := func(kind string, data []byte) string {
		path := filepath.Join(t.TempDir(), "file.pem")
		check(t, os.WriteFile(path, pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: data}), 0o600))
		return path
	}
	return write("CERTIFICATE", must(x509.CreateCertificate(rand.Reader, template, template, private.Public(), private))(t)),
		write("PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(private))(t))
}

func TestTLS(t *testing.T) {
	config := testConfig(t)
	config.TLS.Cert, config.TLS.Key = selfSigned(t)
	cert, key := selfSigned(t)
	config.TLS.ClientCA, config.Credentials.Token = cert, "lab"
	d := serve(t, config)
	contains(t, d.NATS, "tls://")
	l := connectAs(t, d.NATS, client.Credentials{Token: "lab", CA: config.TLS.Cert, Cert: cert, Key: key})
	l.wait(l.submit(quick("")), client.Done)
	for what, credentials := range map[string]client.Credentials{
		"an unknown server":     {Token: "lab", Cert: cert, Key: key},
		"no client certificate": {Token: "lab", CA: config.TLS.Cert},
		"no token":              {CA: config.TLS.Cert, Cert: cert, Key: key},
	} {
		_, err := client.Connect(d.NATS, credentials)
		equal(t, "refused with "+what, err != nil, true)
	}
}

func TestAStatusNamesItsOwner(t *testing.T) {
	seed, public := newNKey(t)
	config := testConfig(t)
	config.Credentials.Token = "shared"
	config.Users = []daemon.User{
		{User: "ada", Password: "a"}, {Token: "b"}, {Token: "c", Name: "Carl F. *"}, {NKey: public}, {Token: "d", Name: "root", Admin: true},
	}
	d := serve(t, config)
	for owner, credentials := range map[string]client.Credentials{
		"ada": {User: "ada", Password: "a"}, "user 2": {Token: "b"}, "Carl F. *": {Token: "c"}, public: {NKey: seed},
		"root": {Token: "d"}, "lab": {Token: "shared"},
	} {
		l := connectAs(t, d.NATS, credentials)
		equal(t, "owner", l.wait(l.submit(quick("")), client.Done).Owner, owner)
	}

	// The server names the sender, whatever the sender says, and on whichever daemon.
	joining := testConfig(t)
	joining.NATS, joining.Credentials.Token = d.NATS, "d"
	serve(t, joining)
	p := dial(t, d.NATS, nats.Token("b"), nats.UserInfo("ada", ""))
	events := must(p.SubscribeSync("casimir.v1.events.*"))(t)
	for range 8 {
		request := &nats.Msg{Subject: "casimir.v1.run", Data: []byte(quick("")), Header: nats.Header{"Nats-Request-Info": {`{"user": "ada"}`}}}
		equal(t, "owner", field(t, must(p.RequestMsg(request, patience))(t).Data, "owner"), "user 2")
	}
	equal(t, "owner in an event", field(t, must(events.NextMsg(patience))(t).Data, "owner"), "user 2")

	open := connect(t, serve(t, testConfig(t)).NATS)
	equal(t, "owner without users", open.status(open.submit(quick(""))).Owner, "")
}

// The accounts are the manual's own.
func TestAServerOfOnesOwnNamesTheOwner(t *testing.T) {
	manual := string(must(os.ReadFile("../docs/operations.md"))(t))
	accounts, _, _ := strings.Cut(manual[strings.Index(manual, "accounts {"):], "```")
	accounts = regexp.MustCompile(`\$\w+_PASSWORD`).ReplaceAllString(accounts, "secret")
	config := testConfig(t)
	config.NATS = natsProcess(t, fmt.Sprintf("listen: %q\njetstream { store_dir: %q }\n%s", freeAddress(t), t.TempDir(), accounts)).start().NATS
	config.Credentials.User, config.Credentials.Password, config.OwnersOnly = "casimir", "secret", true
	serve(t, config)
	ada, bo := connectAs(t, config.NATS, client.Credentials{User: "ada", Password: "secret"}), dial(t, config.NATS, nats.UserInfo("bo", "secret"))
	events := must(bo.SubscribeSync("casimir.v1.events.*"))(t)
	check(t, bo.Flush())
	id := ada.submit(blocker(""))
	equal(t, "owner in an event", field(t, must(events.NextMsg(patience))(t).Data, "owner"), "ada")
	equal(t, "another's cancel", field(t, bo.ask("cancel", fmt.Sprintf(`{"id": %q}`, id)).Data, "error.code"), "forbidden")
	equal(t, "owner", ada.cancel(id).Owner, "ada")
}

func TestOnlyOwnersAndAdminsCancelAndRemove(t *testing.T) {
	config := testConfig(t)
	config.Users = []daemon.User{{User: "ada", Password: "a"}, {Token: "b", Name: "bo"}, {Token: "c", Name: "root", Admin: true}}
	for _, config.OwnersOnly = range []bool{false, true} {
		d := serve(t, config)
		ada, bo := connectAs(t, d.NATS, client.Credentials{User: "ada", Password: "a"}), connectAs(t, d.NATS, client.Credentials{Token: "b"})
		other, name := bo, "bo"
		first, second := ada.submit(blocker("")), ada.submit(blocker(""))
		ada.cancel(second)
		if config.OwnersOnly {
			_, err := bo.Cancel(bo.ctx, first)
			refused(t, err, client.Forbidden)
			refused(t, bo.Remove(bo.ctx, second), client.Forbidden)
			equal(t, "cancelled", bo.status(first).CancelRequested, false)
			other, name = connectAs(t, d.NATS, client.Credentials{Token: "c"}), "root"
		}
		other.cancel(first)
		check(t, other.Remove(other.ctx, first))
		check(t, ada.Remove(ada.ctx, second))
		contains(t, d.log.String(), fmt.Sprintf(`msg="cancel requested" job=%s user=%s`, first, name))
		contains(t, d.log.String(), fmt.Sprintf(`msg="job removed" job=%s user=%s`, first, name))
		d.stop()
	}
}

func TestAReloadReplacesUsersCertificatesAndProfiles(t *testing.T) {
	reload, config := make(chan daemon.Config), testConfig(t)
	config.Reload, config.Devices, config.Users = reload, t.TempDir(), []daemon.User{{Token: "stays", Name: "a"}, {Token: "leaves", Name: "b"}}
	config.TLS.Cert, config.TLS.Key = selfSigned(t)
	d := serve(t, config)
	stays := dial(t, d.NATS, nats.Token("stays"), nats.RootCAs(config.TLS.Cert), nats.NoReconnect())
	leaves := dial(t, d.NATS, nats.Token("leaves"), nats.RootCAs(config.TLS.Cert), nats.NoReconnect())
	stays.ask("submit", blocker("id = 'running'"))

	broken := config
	broken.Users = []daemon.User{{User: "no password"}}
	reload <- broken
	eventually(t, "it is refused", func() bool { return strings.Contains(d.log.String(), "the old one stays") })
	leaves.ask("list", "")

	old := config.TLS.Cert
	config.TLS.Cert, config.TLS.Key = selfSigned(t)
	config.Users, config.Workers = []daemon.User{{Token: "comes", Name: "c"}, {Token: "stays", Name: "a"}}, 2
	writeFridge(t, config.Devices, fridge)
	reload <- config
	eventually(t, "it is applied", func() bool { return strings.Contains(d.log.String(), "config reloaded") })
	contains(t, d.log.String(), `needs a restart" key=workers`)
	eventually(t, "the user that left is disconnected", leaves.IsClosed)
	stays.ask("cancel", `{"id": "running"}`)
	for _, wrong := range []client.Credentials{{Token: "leaves", CA: config.TLS.Cert}, {Token: "comes", CA: old}} {
		_, err := client.Connect(d.NATS, wrong)
		equal(t, "refused", err != nil, true)
	}
	l := connectAs(t, d.NATS, client.Credentials{Token: "comes", CA: config.TLS.Cert})
	l.wait(l.submit(quick("model.cavity = '25 MHz'\ndevice.profile = 'fridge-2'")), client.Done)
}
