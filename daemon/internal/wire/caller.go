package wire

import (
	"cmp"
	"encoding/hex"
	"encoding/json"
	"strings"
)

// HeaderCaller describes who sent a request from another NATS account. The server writes it, over any that the sender wrote.
const HeaderCaller = "Nats-Request-Info"

const accountPrefix = "casimir-user-"

// Account names the NATS account of one user of the embedded server. The name is encoded, as it becomes part of subjects.
func Account(user string) string { return accountPrefix + hex.EncodeToString([]byte(user)) }

// Caller is who sent a request.
type Caller struct {
	Name  string // empty if the server does not tell
	Admin bool   // in the daemons' own account, as everyone is on a server without users
}

// ReadCaller reads the value of [HeaderCaller].
func ReadCaller(header string) Caller {
	var info struct{ Acc, User string }
	if json.Unmarshal([]byte(header), &info) != nil {
		return Caller{Admin: header == ""}
	}
	if encoded, ours := strings.CutPrefix(info.Acc, accountPrefix); ours {
		name, _ := hex.DecodeString(encoded) // Account wrote it
		return Caller{Name: string(name)}
	}
	return Caller{Name: cmp.Or(info.User, info.Acc)}
}
