package worker

import (
	"encoding/json"
	"fmt"
	"path"
	"slices"

	"github.com/casimir/casimir/daemon/internal/store"
	"github.com/casimir/casimir/daemon/internal/wire"
	"github.com/casimir/casimir/daemon/job"
)

// withoutExports keeps of an output only the result and its tables, and adds a warning that says so.
func withoutExports(full *job.Output, warning string) (*job.Output, error) {
	result := full.Result
	result.Exports, result.Files, result.Points = []job.Exported{}, []string{wire.ResultFile}, slices.Clone(result.Points)
	result.Warnings = append(slices.Clip(result.Warnings), warning)
	for i := range result.Points {
		result.Points[i].Exports = nil
	}
	var tables []job.File
	for _, file := range full.Files {
		if path.Dir(file.Name) == "." && path.Ext(file.Name) == ".csv" {
			tables, result.Files = append(tables, file), append(result.Files, file.Name)
		}
	}
	data, err := json.Marshal(result)
	if err != nil {
		return nil, fmt.Errorf("%w: encoding the result: %w", store.ErrDamaged, err)
	}
	return &job.Output{Result: result, Files: append([]job.File{{Name: wire.ResultFile, Data: data}}, tables...)}, nil
}
