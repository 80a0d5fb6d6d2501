package daemon

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"os"
	"strings"

	"github.com/nats-io/nkeys"

	"github.com/casimir/casimir/daemon/internal/broker"
)

// User may connect to the embedded server, in one of three ways. It prints as "(hidden)".
type User struct {
	Token    string `json:"token"`
	User     string `json:"user"`
	Password string `json:"password"`
	NKey     string `json:"nkey"`  // the public key, "U…"
	Admin    bool   `json:"admin"` // reaches the streams too, as other daemons and backups must
	Name     string `json:"name"`  // in statuses and logs; empty: User, NKey, or else "user 2" for the second
}

// String keeps the secrets out of anything that is printed.
func (User) String() string { return "(hidden)" }

// TLS holds the paths of the embedded server's PEM files. The zero value is no TLS.
type TLS struct {
	Cert     string `json:"cert"`
	Key      string `json:"key"`
	ClientCA string `json:"client_ca"` // if set, every client needs a certificate from it too
}

// isLoopback trusts no name but localhost, as another may come to mean any address.
func isLoopback(host string) bool {
	address, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || err == nil && address.IsLoopback()
}

// brokerOptions describe the embedded server, and refuse an open one beyond loopback.
func (c Config) brokerOptions() (options broker.Options, err error) {
	options = broker.Options{Dir: c.Data, Reserve: int64(c.DiskReserve)}
	if c.Data == "" {
		return options, invalid("data", "must name a folder")
	}
	if options.Host, options.Port, err = splitAddress("listen", c.Listen); err != nil {
		return options, err
	}
	if options.Users, err = c.users(); err != nil {
		return options, err
	}
	if len(options.Users) == 0 && c.OwnersOnly {
		return options, invalid("owners_only", "needs users to tell apart: add [[users]] to the config")
	}
	if len(options.Users) == 0 && !isLoopback(options.Host) {
		return options, invalid("listen", "%s can be reached from other machines, so it needs credentials: "+
			"set CASIMIR_TOKEN, or add [[users]] to the config", c.Listen)
	}
	options.TLS, err = c.TLS.load()
	return options, err
}

func (c Config) users() ([]broker.User, error) {
	var users []broker.User
	for i, user := range c.Users {
		if err := user.check(); err != "" {
			return nil, invalid("users", "user %d: %s", i+1, err)
		}
		if c.OwnersOnly && !user.Admin && user.Token != "" && user.Name == "" {
			return nil, invalid("users", "user %d: with owners_only a token needs a name, so that its jobs stay its own when the list changes", i+1)
		}
		name := cmp.Or(user.Name, user.User, user.NKey, fmt.Sprint("user ", i+1))
		users = append(users, broker.User{Name: name, Token: user.Token, Login: user.User, Password: user.Password, NKey: user.NKey, Admin: user.Admin})
	}
	own := broker.User{Token: c.Credentials.Token, Login: c.Credentials.User, Password: c.Credentials.Password}
	if pair, err := nkeys.ParseDecoratedUserNKey([]byte(c.Credentials.NKey)); err == nil {
		own.NKey, _ = pair.PublicKey() // a parsed seed has one
	}
	if c.Credentials.Creds != "" {
		return nil, invalid("credentials.creds", "is for joining a server with nats; the embedded one takes a token, a user and password, or an NKey")
	}
	if own != (broker.User{}) {
		own.Name = cmp.Or(own.Login, own.NKey, "lab")
		users = append(users, own)
	}
	return users, nil
}

// check returns what is wrong with a user, or "".
func (u User) check() string {
	ways := 0
	for _, secret := range []string{u.Token, u.Password, u.NKey} {
		if secret != "" {
			ways++
		}
	}
	switch {
	case (u.User == "") != (u.Password == ""):
		return "user and password go together"
	case ways != 1:
		return "give one of token, user and password, and nkey"
	case u.NKey != "" && !nkeys.IsValidPublicUserKey(u.NKey):
		return `nkey must be a user's public key, which starts with "U"; the seed stays with the client`
	}
	return ""
}

func (t TLS) load() (*tls.Config, error) {
	if t == (TLS{}) {
		return nil, nil
	}
	certificate, err := tls.LoadX509KeyPair(t.Cert, t.Key)
	if err != nil {
		return nil, invalid("tls", "cert and key must be the paths of a matching pair of PEM files: %v", withoutPath(err))
	}
	config := &tls.Config{Certificates: []tls.Certificate{certificate}, MinVersion: tls.VersionTLS12}
	if t.ClientCA != "" {
		config.ClientCAs, config.ClientAuth = x509.NewCertPool(), tls.RequireAndVerifyClientCert
		if data, err := os.ReadFile(t.ClientCA); err != nil || !config.ClientCAs.AppendCertsFromPEM(data) {
			return nil, invalid("tls.client_ca", "must be the path of a PEM file with a certificate")
		}
	}
	return config, nil
}

// withoutPath is for a path that may be the key itself, pasted by mistake.
func withoutPath(err error) error {
	if failed, ok := errors.AsType[*fs.PathError](err); ok {
		return failed.Err
	}
	return err
}

// checkJoining refuses settings that would quietly do nothing on another's server.
func (c Config) checkJoining() error {
	if len(c.Users) > 0 {
		return invalid("users", "are for the embedded server: with nats, that server's own config says who may connect")
	}
	if c.TLS != (TLS{}) {
		return invalid("tls", "is for the embedded server: with nats, use ca, cert and key under [credentials]")
	}
	return nil
}

func (c Config) checkMetricsAccess() error {
	if host, _, _ := splitAddress("metrics", c.Metrics); c.servesHTTP() && !isLoopback(host) && c.MetricsToken == "" {
		return invalid("metrics", "%s can be reached from other machines, so it needs credentials: set metrics_token in the config", c.Metrics)
	}
	return nil
}
