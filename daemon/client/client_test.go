package client_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/casimir/casimir/daemon/client"
	"github.com/casimir/casimir/daemon/job"
)

func TestTheManualShowsTheExample(t *testing.T) {
	manual, _ := os.ReadFile("../../docs/nats-api.md")
	example, _ := os.ReadFile("example_test.go")
	_, code, _ := strings.Cut(string(manual), "```go\n")
	if code, _, _ = strings.Cut(code, "```"); code == "" || !strings.Contains(string(example), code) {
		t.Errorf("this is not in the example:\n%s", code)
	}
}

func TestCredentialsComeFromAFileAndTheEnvironment(t *testing.T) {
	for _, c := range []struct {
		file, variable, value string
		want                  client.Credentials
	}{
		{`token = "a"`, "CASIMIR_CA", "ca.pem", client.Credentials{Token: "a", CA: "ca.pem"}},
		{`{"token": "a"}`, "CASIMIR_TOKEN", "b", client.Credentials{Token: "b"}},
		{"user = 'ada'\npassword = 'a'", "CASIMIR_PASSWORD", "b", client.Credentials{User: "ada", Password: "b"}},
		{"user = 'ada'\npassword = 'a'\nca = 'ca.pem'", "CASIMIR_TOKEN", "b", client.Credentials{Token: "b", CA: "ca.pem"}},
	} {
		t.Run(c.variable, func(t *testing.T) {
			t.Setenv("CASIMIR_CREDENTIALS", write(t, c.file))
			t.Setenv(c.variable, c.value)
			if got, err := client.LoadCredentials(""); err != nil || got != c.want {
				t.Errorf("got %#v, %v", got, err)
			}
		})
	}
	for _, file := range []string{"hunter2", "hunter2 = 1", "token = hunter2"} {
		if _, err := client.LoadCredentials(write(t, file)); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: got %v", file, err)
		}
	}
}

func write(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "credentials")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestAServerWithoutADaemon(t *testing.T) {
	s, err := server.NewServer(&server.Options{Host: "127.0.0.1", Port: server.RANDOM_PORT, NoSigs: true})
	if err != nil {
		t.Fatal(err)
	}
	s.Start()
	defer s.Shutdown()
	if !s.ReadyForConnections(time.Minute) {
		t.Fatal("the server did not start")
	}
	c, err := client.Connect(s.ClientURL(), client.Credentials{})
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	if _, err := c.Status(t.Context(), "a"); !errors.Is(err, client.ErrUnavailable) {
		t.Errorf("status: got %v", err)
	}
	if _, err := c.Wait(t.Context(), "a", nil); !errors.Is(err, client.ErrUnavailable) {
		t.Errorf("wait: got %v", err)
	}
	if _, err := c.Submit(t.Context(), job.Job{Name: strings.Repeat("x", 2<<20)}); job.AsError(err).Code != job.TooLarge {
		t.Errorf("submit: got %v", err)
	}
}

func ExampleCredentials_String() {
	fmt.Println(client.Credentials{Token: "never shown"})
	// Output: (hidden)
}
