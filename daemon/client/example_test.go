package client_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/casimir/casimir/daemon"
	"github.com/casimir/casimir/daemon/client"
	"github.com/casimir/casimir/daemon/job"
)

func Example() {
	url, dir, stop := startDaemon()
	defer stop()
	if err := runJob(context.Background(), url, dir); err != nil {
		fmt.Println(err)
	}
	// Output: 0.271976 photons
}

func runJob(ctx context.Context, url, dir string) error {
	j, err := job.Parse([]byte(`{"id": "paper", "model": {"coupling": 0.1},
		"time": {"total": 15, "step": 0.2}, "search": {"method": "greedy"}}`))
	if err != nil {
		return err
	}
	c, err := client.Connect(url, client.Credentials{})
	if err != nil {
		return err
	}
	defer c.Close()
	status, err := c.Run(ctx, j, nil)
	if err != nil {
		return err // refused, or no daemon
	}
	if status.Error != nil {
		return status.Error // accepted, and failed
	}
	if status.State == client.Cancelled {
		return context.Canceled
	}
	fmt.Printf("%.6f photons\n", status.Result.Photons)
	_, err = c.Fetch(ctx, status.ID, dir)
	return err
}

// startDaemon stands in for `casimir serve`, and offers a folder for results.
func startDaemon() (url, dir string, stop func()) {
	root, err := os.MkdirTemp("", "casimir")
	if err != nil {
		log.Fatal(err)
	}
	config := daemon.DefaultConfig()
	config.Listen, config.Metrics, config.Data = "127.0.0.1:0", "off", root+"/data"
	ctx, cancel := context.WithCancel(context.Background())
	ready, ended := make(chan string), make(chan struct{})
	go func() {
		if err := daemon.Serve(ctx, config, nil, func(a daemon.Addresses) { ready <- a.NATS }); err != nil {
			log.Fatal(err)
		}
		close(ended)
	}()
	return <-ready, root + "/out", func() { cancel(); <-ended; _ = os.RemoveAll(root) }
}
