package broker

import (
	"cmp"
	"crypto/sha256"
	"crypto/subtle"
	"crypto/tls"
	"encoding/base64"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nkeys"

	"github.com/casimir/casimir/daemon/internal/wire"
)

// User may connect with a token, with a login and password, or with an NKey.
type User struct {
	Name                   string // in statuses and logs
	Token, Login, Password string
	NKey                   string // the public key
	Admin                  bool   // reaches the streams too
}

// longestRun is how long the server keeps the way back open for a reply. That to a run comes when its job ends.
const longestRun = 365 * 24 * time.Hour

// gate admits the users. The server's own list cannot confine a token, nor mix tokens with other kinds.
type gate struct {
	users  *atomic.Pointer[[]User]
	server *server.Server
	mu     sync.Mutex // for making accounts
}

// Check implements [server.Authentication].
func (g *gate) Check(c server.ClientAuthentication) bool {
	for _, user := range *g.users.Load() {
		if !user.matches(c) {
			continue
		}
		admitted := &server.User{Username: user.Name}
		if !user.Admin {
			account, err := g.account(user.Name)
			if err != nil {
				g.server.Errorf("setting up the account of user %s: %v", user.Name, err)
				return false
			}
			admitted.Account, admitted.Permissions = account, labPermissions()
		}
		c.RegisterUser(admitted)
		return true
	}
	return false
}

// account gives a lab user an account of its own, which imports the requests and the events.
// NATS tells a subscriber who sent a message only if it came from another account.
func (g *gate) account(user string) (*server.Account, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	account, isNew := g.server.LookupOrRegisterAccount(wire.Account(user))
	if !isNew {
		return account, nil
	}
	daemons, requests, events := g.server.GlobalAccount(), wire.Prefix+"*", wire.Events+"*"
	return account, errors.Join(
		daemons.AddServiceExport(requests, nil), daemons.SetServiceExportResponseThreshold(requests, longestRun),
		account.AddServiceImport(daemons, requests, requests),
		daemons.AddStreamExport(events, nil), account.AddStreamImport(daemons, events, ""),
	)
}

// Reload replaces the users and the certificates, and disconnects each user whose entry is gone or has changed.
func (b *Broker) Reload(users []User, certificates *tls.Config) error {
	if (len(users) == 0) != (len(b.options.Users) == 0) || (certificates == nil) != (b.options.TLS == nil) {
		return errors.New("turning users or TLS on or off needs a restart")
	}
	before := b.setAccess(users, certificates)
	changed := slices.DeleteFunc(slices.Clone(before), func(u User) bool { return slices.Contains(*b.users.Load(), u) })
	b.disconnect(func(c *server.ConnInfo) bool {
		return slices.ContainsFunc(changed, func(u User) bool { return c.AuthorizedUser == cmp.Or(u.NKey, u.Name) })
	})
	return nil
}

func (b *Broker) setAccess(users []User, certificates *tls.Config) (before []User) {
	b.certificates.Store(certificates)
	if old := b.users.Swap(new(append([]User{{Token: b.token, Admin: true}}, users...))); old != nil {
		before = *old
	}
	return before
}

// AdminAt names the admin who listens to a reply subject. It is empty unless there is exactly one.
func (b *Broker) AdminAt(reply string) string {
	if len(b.options.Users) == 0 || reply == "" {
		return ""
	}
	found, err := b.current.Load().Connz(&server.ConnzOptions{Account: server.DEFAULT_GLOBAL_ACCOUNT, FilterSubject: reply, Username: true})
	if err != nil || len(found.Conns) != 1 {
		return ""
	}
	return found.Conns[0].AuthorizedUser
}

func (u User) matches(c server.ClientAuthentication) bool {
	given := c.GetOpts()
	switch {
	case u.Token != "":
		return sameSecret(u.Token, given.Token)
	case u.Password != "":
		return sameSecret(u.Password, given.Password) && u.Login == given.Username
	case u.NKey != "" && u.NKey == given.Nkey:
		return signed(u.NKey, c.GetNonce(), given.Sig)
	}
	return false
}

// sameSecret takes a time that tells nothing of the secret, not even its length.
func sameSecret(a, b string) bool {
	x, y := sha256.Sum256([]byte(a)), sha256.Sum256([]byte(b))
	return subtle.ConstantTimeCompare(x[:], y[:]) == 1
}

func signed(publicKey string, nonce []byte, signature string) bool {
	key, err := nkeys.FromPublicKey(publicKey)
	if err != nil || len(nonce) == 0 {
		return false
	}
	// Go's client uses the first encoding, Python's the second.
	for _, encoding := range []*base64.Encoding{base64.RawURLEncoding, base64.StdEncoding} {
		if raw, err := encoding.DecodeString(signature); err == nil && key.Verify(nonce, raw) == nil {
			return true
		}
	}
	return false
}

// labPermissions allow requests, their replies and events. They leave out
// $SRV, whose handlers would answer to any reply subject, a stream's too.
func labPermissions() *server.Permissions {
	var requests []string
	for _, endpoint := range wire.Endpoints() {
		requests = append(requests, wire.Prefix+endpoint)
	}
	return &server.Permissions{
		Publish:   &server.SubjectPermission{Allow: requests},
		Subscribe: &server.SubjectPermission{Allow: []string{"_INBOX.>", wire.Events + ">"}},
	}
}
