// Package grafana holds no code: this test checks the dashboard against Grafana's own schema.
package grafana

import (
	_ "embed"
	"encoding/json"
	"errors"
	"strings"
	"testing"

	"github.com/grafana/grafana-foundation-sdk/go/cog"
	"github.com/grafana/grafana-foundation-sdk/go/cog/plugins"
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
)

type classic = dashboard.Dashboard //nolint:staticcheck // older Grafanas do not load its successor

//go:embed dashboards/casimir.json
var shipped string

func parse(text string) (board classic, err error) {
	plugins.RegisterDefaultPlugins()
	// The SDK's strict decoder reports success as an empty list of errors, and then drops the panels.
	err = new(classic).UnmarshalJSONStrict([]byte(text))
	if list, ok := errors.AsType[cog.BuildErrors](err); ok && len(list) == 0 {
		err = nil
	}
	err = errors.Join(err, json.Unmarshal([]byte(text), &board))
	return board, errors.Join(err, board.Validate())
}

func TestSchemaCatchesAMisspeltKey(t *testing.T) {
	for _, key := range []string{"refresh", "gridPos", "legendFormat", "graphMode", "lineInterpolation"} {
		if _, err := parse(strings.Replace(shipped, `"`+key+`"`, `"misspelt"`, 1)); err == nil {
			t.Errorf("the check passes without %s", key)
		}
	}
}

func load(t *testing.T) (board classic, panels []dashboard.Panel) {
	board, err := parse(shipped)
	if err != nil {
		t.Fatal(err)
	}
	for _, item := range board.Panels {
		if item.Panel != nil {
			panels = append(panels, *item.Panel)
		}
	}
	if len(panels) == 0 {
		t.Fatal("the dashboard has no panels")
	}
	return board, panels
}

// Provisioning from a file fills in no placeholder, and needs a fixed uid and no id.
func TestDashboardCanBeProvisioned(t *testing.T) {
	board, panels := load(t)
	if board.Uid == nil || board.Id != nil {
		t.Error("the dashboard must have a uid and no id")
	}
	if first := board.Templating.List[0]; first.Name != "datasource" || first.Type != dashboard.VariableTypeDatasource {
		t.Errorf("the first variable must choose the data source, not %s", first.Name)
	}
	for _, panel := range panels {
		if source, _ := json.Marshal(panel.Datasource); string(source) != `{"type":"prometheus","uid":"${datasource}"}` {
			t.Errorf("%s reads from %s", *panel.Title, source)
		}
	}
}

func TestPanelsDoNotOverlap(t *testing.T) {
	const columns = 24
	_, panels := load(t)
	for i, panel := range panels {
		a := panel.GridPos
		if a.X+a.W > columns {
			t.Errorf("%s is past the right edge", *panel.Title)
		}
		for _, other := range panels[:i] {
			if b := other.GridPos; a.X < b.X+b.W && b.X < a.X+a.W && a.Y < b.Y+b.H && b.Y < a.Y+a.H {
				t.Errorf("%s overlaps %s", *panel.Title, *other.Title)
			}
		}
	}
}
