// Package wire holds the subjects, headers and messages that the daemon and its client share.
package wire

import "github.com/casimir/casimir/daemon/job"

// The request subjects are Prefix and an endpoint's name.
const (
	Prefix = "casimir.v1."
	Events = Prefix + "events." // and a job's id

	SubmitEndpoint = "submit"
	RunEndpoint    = "run"
	StatusEndpoint = "status"
	CancelEndpoint = "cancel"
	RemoveEndpoint = "remove"
	ListEndpoint   = "list"
	FileEndpoint   = "file"
)

// Endpoints names every request.
func Endpoints() []string {
	return []string{SubmitEndpoint, RunEndpoint, StatusEndpoint, CancelEndpoint, RemoveEndpoint, ListEndpoint, FileEndpoint}
}

// The headers.
const (
	HeaderID      = "Casimir-Job-Id"     // on submit and run: the id for a job that has none
	HeaderRequest = "Casimir-Request-Id" // the same on each repeat of one request
	HeaderSize    = "Casimir-Size"       // on a file's reply: of the whole file
	HeaderSHA256  = "Casimir-Sha256"     // on a file's reply: of the whole file
)

// Unavailable is the code in micro's error header when trying again may help.
const Unavailable = "503"

// Forbidden refuses to cancel or remove another user's job.
const Forbidden job.Code = "forbidden"

// The files that the service itself gives a meaning.
const (
	ResultFile   = "result.json"
	ManifestFile = "files.json" // the list of all the others
)

// JobRequest names a job.
type JobRequest struct {
	ID string `json:"id"`
}

// StatusRequest asks for a status, with its result and list of files unless Result is false.
type StatusRequest struct {
	ID     string `json:"id"`
	Result *bool  `json:"result,omitempty"`
}

// FileRequest asks for a file's bytes from Offset on.
type FileRequest struct {
	ID     string `json:"id"`
	Name   string `json:"name"`
	Offset int64  `json:"offset"`
}

// ValidID reports whether id is safe as one token of a subject and of a key.
func ValidID(id string) bool {
	for _, c := range []byte(id) {
		letter := 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z'
		if !letter && (c < '0' || c > '9') && c != '-' && c != '_' {
			return false
		}
	}
	return id != "" && len(id) <= 128
}
