package job

import (
	"errors"
	"reflect"

	"github.com/google/jsonschema-go/jsonschema"

	"github.com/casimir/casimir/daemon/job/internal/document"
)

// Table is columns of measured numbers.
type Table struct{}

func readTable(*document.Node, reflect.StructTag) (any, error) {
	return nil, errors.New("this version cannot read tables: leave the key out")
}

func tableSchema(s *jsonschema.Schema, _ reflect.StructTag) { s.Types = []string{"string", "object"} }

// readTables replaces each table that is a path, relative to dir, by that file's columns.
func (j Job) readTables(dir string) (_ Job, err error) {
	j.Device, err = j.Device.readTables(dir)
	return j, err
}

func (d Device) readTables(string) (Device, error) { return d, nil }
