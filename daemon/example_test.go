package daemon_test

import (
	"context"
	"fmt"
	"os"
	"strings"

	"github.com/casimir/casimir/daemon"
)

func ExampleServe() {
	config := daemon.DefaultConfig()
	config.Listen, config.Metrics = "127.0.0.1:0", "off"
	config.Data, _ = os.MkdirTemp("", "casimir")
	defer os.RemoveAll(config.Data)

	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	err := daemon.Serve(ctx, config, nil, func(addresses daemon.Addresses) {
		fmt.Println("on loopback:", strings.HasPrefix(addresses.NATS, "nats://127.0.0.1:"))
		stop()
	})
	fmt.Println("error:", err)
	// Output:
	// on loopback: true
	// error: <nil>
}

func ExampleConfig_Check() {
	config, _ := daemon.ParseConfig([]byte(`listen = "0.0.0.0:4222"`))
	fmt.Println(config.Check())
	// Output: listen: 0.0.0.0:4222 can be reached from other machines, so it needs credentials: set CASIMIR_TOKEN, or add [[users]] to the config
}
