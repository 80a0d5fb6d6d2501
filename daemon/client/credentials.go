package client

import (
	"cmp"
	"fmt"
	"log/slog"
	"os"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nkeys"

	"github.com/casimir/casimir/daemon/job"
)

// Credentials prove who connects, in one of four ways, and say whom to trust
// over TLS. The zero value connects to an open server. They print as "(hidden)".
type Credentials struct {
	Token    string `json:"token"`
	User     string `json:"user"`
	Password string `json:"password"`
	NKey     string `json:"nkey"`  // the seed, "SU…"
	Creds    string `json:"creds"` // the path of a NATS .creds file

	CA   string `json:"ca"`   // the path of the authority that signed the server's certificate
	Cert string `json:"cert"` // the path of a client certificate
	Key  string `json:"key"`  // the path of its key
}

// LoadCredentials reads a TOML or JSON file: path or, if that is empty, the one
// that CASIMIR_CREDENTIALS names, if any. The variables CASIMIR_TOKEN,
// CASIMIR_USER and so on, one for each key, take precedence.
func LoadCredentials(path string) (Credentials, error) {
	var file Credentials
	if path = cmp.Or(path, os.Getenv("CASIMIR_CREDENTIALS")); path != "" {
		data, err := os.ReadFile(path)
		if err != nil {
			return Credentials{}, fmt.Errorf("reading credentials: %w", err)
		}
		if job.DecodeFile(data, &file) != nil {
			// The decoder's own message may quote a secret.
			return Credentials{}, invalid("credentials", path+` must hold lines like token = "…", in quotes, `+
				"with the keys token, user, password, nkey, creds, ca, cert or key")
		}
	}
	env := func(key string) string { return os.Getenv("CASIMIR_" + key) }
	return Credentials{
		Token: env("TOKEN"), User: env("USER"), Password: env("PASSWORD"), NKey: env("NKEY"), Creds: env("CREDS"),
		CA: env("CA"), Cert: env("CERT"), Key: env("KEY"),
	}.Or(file), nil
}

// Or fills what c leaves empty from fallback. If c has a way to prove who
// connects, fallback's other ways are dropped.
func (c Credentials) Or(fallback Credentials) Credentials {
	switch {
	case c.Token != "" || c.NKey != "" || c.Creds != "":
	case c.User != "" || c.Password != "":
		c.User, c.Password = cmp.Or(c.User, fallback.User), cmp.Or(c.Password, fallback.Password)
	default:
		c.Token, c.NKey, c.Creds = fallback.Token, fallback.NKey, fallback.Creds
		c.User, c.Password = fallback.User, fallback.Password
	}
	c.CA, c.Cert, c.Key = cmp.Or(c.CA, fallback.CA), cmp.Or(c.Cert, fallback.Cert), cmp.Or(c.Key, fallback.Key)
	return c
}

// Options returns the credentials for [nats.Connect], or says why they make no sense.
func (c Credentials) Options() ([]nats.Option, error) {
	var options []nats.Option
	if c.Token != "" {
		options = append(options, nats.Token(c.Token))
	}
	if (c.User == "") != (c.Password == "") {
		return nil, invalid("credentials.user", "user and password go together")
	}
	if c.User != "" {
		options = append(options, nats.UserInfo(c.User, c.Password))
	}
	if c.NKey != "" {
		option, err := nkeyOption(c.NKey)
		if err != nil {
			return nil, invalid("credentials.nkey", `must be a user's seed, which starts with "SU"`)
		}
		options = append(options, option)
	}
	if c.Creds != "" {
		options = append(options, nats.UserCredentials(c.Creds))
	}
	if len(options) > 1 {
		return nil, invalid("credentials", "give only one of token, user and password, nkey and creds")
	}
	if c.CA != "" {
		options = append(options, nats.RootCAs(c.CA))
	}
	if (c.Cert == "") != (c.Key == "") {
		return nil, invalid("credentials.cert", "cert and key go together")
	}
	if c.Cert != "" {
		options = append(options, nats.ClientCert(c.Cert, c.Key))
	}
	return options, nil
}

func nkeyOption(seed string) (nats.Option, error) {
	pair, err := nkeys.ParseDecoratedUserNKey([]byte(seed))
	if err != nil {
		return nil, err
	}
	public, err := pair.PublicKey()
	return nats.Nkey(public, pair.Sign), err
}

// String keeps the secrets out of anything that is printed.
func (Credentials) String() string { return "(hidden)" }

// LogValue keeps the secrets out of logs.
func (c Credentials) LogValue() slog.Value { return slog.StringValue(c.String()) }

func invalid(field, message string) error {
	return &job.Error{Code: job.InvalidJob, Field: field, Message: message}
}
