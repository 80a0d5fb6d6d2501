package job

import (
	"errors"
	"maps"
	"path/filepath"
	"reflect"
	"slices"

	"github.com/google/jsonschema-go/jsonschema"

	"github.com/casimir/casimir/daemon/job/internal/document"
	"github.com/casimir/casimir/daemon/job/internal/keys"
	"github.com/casimir/casimir/daemon/job/internal/tables"
)

// Table is measured values: columns of equal length, or the path of a CSV file that holds them.
// Set File, with Headers and Units if the file needs them, and call [Job.Inline]; or set Columns.
type Table = tables.Table

func readTable(n *document.Node, tag reflect.StructTag) (any, error) { return tables.Decode(n, tag) }

// tableFiles lists the keys whose table is still a path.
func (j Job) tableFiles() (found []string) {
	for _, key := range slices.Sorted(maps.Keys(jobKeys())) {
		if jobKeys()[key].Type == reflect.TypeFor[*Table]() && keys.Get[Table](j.keys(), key).File != "" {
			found = append(found, key)
		}
	}
	return found
}

// readTables replaces each table that is a path, relative to dir, by its columns.
func (j Job) readTables(dir string) (Job, error) {
	for _, key := range j.tableFiles() {
		t := keys.Get[Table](j.keys(), key)
		path := t.File
		if !filepath.IsAbs(path) {
			path = filepath.Join(dir, path)
		}
		data, err := readAtMost(path, key, tables.MaxFileBytes)
		if err != nil {
			return Job{}, err
		}
		t, err = tables.KindOf(jobKeys()[key].Tag).ReadFile(data, t)
		if errors.Is(err, document.ErrTooLarge) {
			return Job{}, errorf(TooLarge, key, "%v", err)
		} else if err != nil {
			return Job{}, errorf(InvalidJob, key, "%v", err)
		}
		jobKeys().Store(&j, keys.Values{key: t})
	}
	return j, nil
}

// Inline replaces each table that is a path, relative to dir, by its columns.
func (d Device) Inline(dir string) (Device, error) {
	j, err := Job{Device: d}.readTables(dir)
	return j.Device, err
}

// refuseTableFiles keeps a request from naming a file on the machine that plans it.
func (j Job) refuseTableFiles() error {
	if files := j.tableFiles(); files != nil {
		return errorf(InvalidJob, files[0], "%.80q is a path, and a request never names a file: send the table's columns, as the command and the clients do",
			keys.Get[Table](j.keys(), files[0]).File)
	}
	return nil
}

// tableSchema makes s the schema of a path, a file with its options, or columns.
func tableSchema(s *jsonschema.Schema, tag reflect.StructTag) {
	cell := func() *jsonschema.Schema { return &jsonschema.Schema{Types: []string{"number", "string"}} }
	s.Types = []string{"string", "object"}
	s.Properties = map[string]*jsonschema.Schema{
		"file":    {Type: "string", Description: "The path of a CSV file, relative to this file."},
		"columns": {Type: "object", AdditionalProperties: cell(), Description: "For a column, its header in the file or its number from 1."},
		"units":   {Type: "object", AdditionalProperties: cell(), Description: "For a column, its unit."},
	}
	for _, name := range tables.KindOf(tag).Names() {
		s.Properties[name] = &jsonschema.Schema{Type: "array", Items: cell()}
	}
}
