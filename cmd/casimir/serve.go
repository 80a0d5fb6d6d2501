package main

import (
	"log/slog"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/casimir/casimir/daemon"
)

func (a *app) serveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run the daemon",
		Long: `Run the daemon: with no flags, its own NATS server and its metrics on loopback.

Flags override the config file. To listen beyond loopback it needs credentials,
which clients must then present; with --nats they are what it presents itself.
On Ctrl-C or SIGTERM it hands running jobs back to the queue. On SIGHUP it
reads its users, certificates and device profiles again.`,
		Example: `  casimir serve
  casimir serve --config /etc/casimir/casimir.toml
  casimir serve --listen 0.0.0.0:4222 --credentials lab.toml
  casimir serve --nats nats://broker:4222 --workers 8`,
		Args:              asUsed,
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	var (
		given  daemon.Config
		access access
	)
	defaults, flags := daemon.DefaultConfig(), cmd.Flags()
	file := flags.String("config", "", "read the settings from this TOML `FILE`")
	flags.StringVar(&given.Listen, "listen", defaults.Listen, "the embedded NATS server's `HOST:PORT`; port 0 picks one")
	flags.StringVar(&given.NATS, "nats", "", "join the NATS server or cluster at `URL` instead")
	flags.StringVar(&given.Metrics, "metrics", defaults.Metrics, "the `HOST:PORT` of /metrics, /healthz and /readyz, or off")
	flags.StringVar(&given.Data, "data", defaults.Data, "keep jobs and results in `DIR`")
	flags.IntVar(&given.Workers, "workers", 0, "run `N` jobs or sweep points at once (default one for each core)")
	access.addFlags(cmd)
	flags.SortFlags = false
	_ = cmd.MarkFlagDirname("data")
	cmd.MarkFlagsMutuallyExclusive("listen", "nats")

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		// A crash would otherwise exit with 2, which tells systemd that the config was refused and a restart is useless.
		debug.SetTraceback("crash")
		hangups := make(chan os.Signal, 1)
		signal.Notify(hangups, syscall.SIGHUP)
		withFlags := func(config daemon.Config) (_ daemon.Config, err error) {
			config = overridden(config, given, cmd.Flags().Changed)
			config.Credentials, err = access.over(config.Credentials)
			return config, err
		}
		config, err := loadConfig(*file)
		if err != nil {
			return a.report(*file, err)
		}
		if config, err = withFlags(config); err != nil {
			return err
		}
		log := config.Logger(a.Err)
		config.Reload = reloads(hangups, *file, withFlags, log)
		ctx, stop := untilSignal(os.Interrupt, syscall.SIGTERM)
		defer stop()
		return daemon.Serve(ctx, config, log, nil)
	}
	return cmd
}

// reloads reads the config again at each signal.
func reloads(signals <-chan os.Signal, path string, withFlags func(daemon.Config) (daemon.Config, error), log *slog.Logger) <-chan daemon.Config {
	configs := make(chan daemon.Config)
	go func() {
		for range signals {
			config, err := loadConfig(path)
			if err == nil {
				config, err = withFlags(config)
			}
			if err != nil {
				log.Error("the config was not reloaded, and the old one stays", "error", err)
				continue
			}
			configs <- config
		}
	}()
	return configs
}

func loadConfig(path string) (daemon.Config, error) {
	if path == "" {
		return daemon.DefaultConfig(), nil
	}
	data, err := readInput(path)
	if err != nil {
		return daemon.Config{}, err
	}
	return daemon.ParseConfig(data)
}

// overridden takes from given each setting whose flag was used.
func overridden(config, given daemon.Config, used func(flag string) bool) daemon.Config {
	if used("listen") {
		config.Listen, config.NATS = given.Listen, ""
	}
	if used("nats") {
		config.NATS = given.NATS
	}
	if used("metrics") {
		config.Metrics = given.Metrics
	}
	if used("data") {
		config.Data = given.Data
	}
	if used("workers") {
		config.Workers = given.Workers
	}
	return config
}
