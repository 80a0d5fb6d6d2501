package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/casimir/casimir/cmd/casimir/internal/console"
	"github.com/casimir/casimir/daemon"
	"github.com/casimir/casimir/daemon/job"
)

// checked is what check --json prints for a sound file.
type checked struct {
	File     string      `json:"file"`
	Kind     job.Kind    `json:"kind"`
	Job      *job.Job    `json:"job,omitempty"`
	Cost     *job.Cost   `json:"cost,omitempty"`
	Device   *job.Device `json:"device,omitempty"`
	Warnings []string    `json:"warnings"`
}

func (a *app) checkCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check FILE...",
		Short: "Validate a job, a device profile or a daemon config",
		Long: `Validate a job, a device profile or a daemon config; the keys tell which it is.
For a job, print its values with every default filled in, and its estimated cost.`,
		Example: `  casimir check job.toml
  casimir check job.toml --json | jq .cost.seconds
  casimir check /etc/casimir/casimir.toml fridge-2.toml`,
		Args:              asUsed,
		ValidArgsFunction: completeJobFiles,
		RunE:              func(_ *cobra.Command, paths []string) error { return a.each(paths, a.check) },
	}
	a.jsonFlag(cmd, "the values")
	return cmd
}

func (a *app) check(path string) error {
	data, err := readInput(path)
	if err != nil {
		return err
	}
	c := checked{File: path, Kind: job.KindOf(data), Warnings: []string{}}
	switch c.Kind {
	case job.KindJob:
		err = c.planJob(data)
	case job.KindDevice:
		err = c.checkDevice(data)
	case job.KindDaemon:
		err = checkConfig(data)
	}
	if err != nil {
		return err
	}
	rows, err := c.rows()
	if err != nil {
		return err
	}
	return a.print(c, rows)
}

func (c *checked) planJob(data []byte) error {
	j, err := parseJob(c.File, data)
	if err != nil {
		return err
	}
	plan, err := job.Site{}.Plan(j)
	if err != nil {
		return err
	}
	c.Job, c.Cost, c.Warnings = new(plan.Job()), new(plan.Cost()), append(c.Warnings, plan.Warnings()...)
	return nil
}

func (c *checked) checkDevice(data []byte) error {
	device, err := job.ParseDevice(data)
	if err == nil {
		device, err = device.Inline(filepath.Dir(c.File))
	}
	if err != nil {
		return err
	}
	c.Device = &device
	return device.Check()
}

// checkConfig counts the environment's credentials, as serve does. It keeps nothing, since a config may hold secrets.
func checkConfig(data []byte) error {
	config, err := daemon.ParseConfig(data)
	if err == nil {
		config.Credentials, err = new(access).over(config.Credentials)
	}
	if err == nil {
		err = config.Check()
	}
	return err
}

func (c *checked) rows() ([][]string, error) {
	rows := [][]string{{fmt.Sprintf("%s is a valid %s.", c.File, c.Kind)}}
	if c.Job == nil {
		return rows, nil
	}
	values, err := keyRows(c.Job)
	for _, row := range values {
		rows = append(rows, []string{"  " + row[0], console.Shorten(row[1], 100)})
	}
	work := count(c.Cost.Steps, "step")
	if c.Cost.Points > 1 {
		work = count(c.Cost.Points, "point") + " of up to " + work
	}
	rows = append(rows, []string{fmt.Sprintf("Estimated cost: %s, %s on one core, %v", work, duration(c.Cost.Seconds), job.Bytes(c.Cost.Bytes))})
	for _, warning := range c.Warnings {
		rows = append(rows, []string{"Warning: " + warning})
	}
	return rows, err
}

// keyRows lists a document as {"table.key", "= value"}, in the order of its JSON.
func keyRows(document any) ([][]string, error) {
	data, err := json.Marshal(document)
	if err != nil {
		return nil, err
	}
	return appendKeyRows(nil, "", data)
}

func appendKeyRows(rows [][]string, prefix string, object []byte) ([][]string, error) {
	decoder := json.NewDecoder(bytes.NewReader(object))
	_, err := decoder.Token() // the opening brace
	for err == nil && decoder.More() {
		var value json.RawMessage
		key, _ := decoder.Token() // a fault here fails Decode too
		switch err = decoder.Decode(&value); {
		case err != nil:
		case prefix == "" && value[0] == '{':
			rows, err = appendKeyRows(rows, fmt.Sprint(key, "."), value)
		default:
			rows = append(rows, []string{fmt.Sprint(prefix, key), "= " + string(value)})
		}
	}
	return rows, err
}
