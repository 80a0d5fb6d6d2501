package broker

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/base64"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nkeys"

	"github.com/casimir/casimir/daemon/internal/wire"
)

// User may connect with a token, with a name and password, or with an NKey.
type User struct {
	Token, Name, Password string
	NKey                  string // the public key
	Admin                 bool   // reaches the streams too
}

// gate admits the users. The server's own list cannot confine a token, nor mix tokens with other kinds.
type gate []User

// Check implements [server.Authentication].
func (g gate) Check(c server.ClientAuthentication) bool {
	for _, user := range g {
		if !user.matches(c) {
			continue
		}
		if !user.Admin {
			c.RegisterUser(&server.User{Permissions: labPermissions()})
		}
		return true
	}
	return false
}

func (u User) matches(c server.ClientAuthentication) bool {
	given := c.GetOpts()
	switch {
	case u.Token != "":
		return sameSecret(u.Token, given.Token)
	case u.Password != "":
		return sameSecret(u.Password, given.Password) && u.Name == given.Username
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
