package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/casimir/casimir/cmd/casimir/internal/console"
	"github.com/casimir/casimir/daemon/client"
	"github.com/casimir/casimir/daemon/job"
)

// access holds the credential flags, which serve and its clients share.
type access struct {
	file  string
	given client.Credentials
}

func (a *access) addFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&a.file, "credentials", "", "a TOML `FILE` with credentials (default $CASIMIR_CREDENTIALS)")
	flags.StringVar(&a.given.Token, "token", "", "a `TOKEN`; ps shows flags, so prefer $CASIMIR_TOKEN")
	flags.StringVar(&a.given.User, "user", "", "a user's `NAME` (default $CASIMIR_USER)")
	flags.StringVar(&a.given.Password, "password", "", "the user's `PASSWORD`; prefer $CASIMIR_PASSWORD")
	flags.StringVar(&a.given.NKey, "nkey", "", "an NKey `SEED`; prefer $CASIMIR_NKEY")
	flags.StringVar(&a.given.Creds, "creds", "", "a NATS .creds `FILE` (default $CASIMIR_CREDS)")
	flags.StringVar(&a.given.CA, "ca", "", "the `FILE` of the server's TLS authority (default $CASIMIR_CA)")
	flags.StringVar(&a.given.Cert, "cert", "", "a TLS client certificate `FILE` (default $CASIMIR_CERT)")
	flags.StringVar(&a.given.Key, "key", "", "that certificate's key `FILE` (default $CASIMIR_KEY)")
}

// over takes the flags first, then the environment, then the file, and last the fallback.
func (a *access) over(fallback client.Credentials) (client.Credentials, error) {
	stored, err := client.LoadCredentials(a.file)
	if err != nil {
		return client.Credentials{}, invalid("--credentials", "%v", err)
	}
	return a.given.Or(stored.Or(fallback)), nil
}

// remote holds the flags that say how to reach a daemon.
type remote struct {
	server string
	access
}

func remoteFlags(cmd *cobra.Command) *remote {
	r := &remote{}
	cmd.Flags().StringVar(&r.server, "server", "", "the NATS `URL` (default $CASIMIR_SERVER or nats://127.0.0.1:4222)")
	r.addFlags(cmd)
	cmd.Flags().SortFlags = false
	return r
}

// with does the work while connected, and adds to a failure what may mend it.
func (r *remote) with(work func(*client.Client) error) error {
	credentials, err := r.over(client.Credentials{})
	if err != nil {
		return err
	}
	daemon, err := client.Connect(r.server, credentials)
	if err == nil {
		defer daemon.Close()
		err = work(daemon)
	}
	switch _, answered := errors.AsType[*job.Error](err); {
	case answered: // a daemon has said what is wrong
	case errors.Is(err, client.ErrUnavailable):
		return fmt.Errorf("%w (start one with casimir serve, or name one with --server)", err)
	case errors.Is(err, client.ErrDenied):
		return fmt.Errorf("%w (give them with --credentials or CASIMIR_TOKEN)", err)
	}
	return err
}

// onJobs completes a command whose arguments are the ids of a daemon's jobs.
func onJobs(cmd *cobra.Command, run func(daemon *client.Client, ids []string) error) *cobra.Command {
	r := remoteFlags(cmd)
	cmd.Args = asUsed
	cmd.ValidArgsFunction = r.completeIDs
	cmd.RunE = func(_ *cobra.Command, ids []string) error {
		return r.with(func(daemon *client.Client) error { return run(daemon, ids) })
	}
	return cmd
}

// completeIDs offers the newest jobs, or none if the daemon does not answer at once.
func (r *remote) completeIDs(*cobra.Command, []string, string) (ids []string, _ cobra.ShellCompDirective) {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	_ = r.with(func(daemon *client.Client) error {
		page, err := daemon.List(ctx, client.Query{})
		for _, s := range page.Jobs {
			ids = append(ids, cobra.CompletionWithDesc(s.ID, console.Safe(string(s.State)+" "+s.Name)))
		}
		return err
	})
	return ids, cobra.ShellCompDirectiveNoFileComp | cobra.ShellCompDirectiveKeepOrder
}
