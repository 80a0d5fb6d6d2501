package document

import (
	"errors"
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"
)

type oven struct {
	Name string `json:"name"`
	Heat struct {
		Mode     string   `json:"mode" choices:"bake,grill"`
		Share    *float64 `json:"share"`
		FanSteps []int    `json:"fan_steps"`
		On       bool     `json:"on"`
	} `json:"heat"`
}

func decode(text string) (o oven, err error) {
	root, err := Parse([]byte(text))
	if err == nil {
		err = Decoder{}.Decode(root, &o)
	}
	return o, err
}

func TestEverySpellingGivesTheSameValues(t *testing.T) {
	want := oven{Name: "a # “b”"}
	want.Heat.Mode, want.Heat.Share, want.Heat.FanSteps, want.Heat.On = "grill", new(0.25), []int{3}, true
	for _, text := range []string{
		`{"name": "a # “b”", "heat": {"mode": "grill", "share": 0.25, "fan_steps": [3], "on": true}}`,
		"name = 'a # “b”'\n[heat]\nmode = 'grill'\nshare = 0.25\nfan_steps = [3]\non = true",
		"\ufeff```toml\r\nNAME = 'a # “b”'\r\nHeat = {mode = “Grill”, share = '25 %', Fan-Steps = 3.0, on = True}\r\n```",
	} {
		if got, err := decode(text); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q gives %+v, %v", text, got, err)
		}
	}
}

func TestAFaultHasItsKeyAndLine(t *testing.T) {
	for text, want := range map[string]Error{
		"[heat]\n\nmoed = 'bake'":             {Field: "heat.moed", Line: 3, Message: "did you mean heat.mode?"},
		"share = 1":                           {Field: "share", Line: 1, Message: "inside the table heat"},
		"{\"heat\":\n{\"mode\": \"fry\"}}":    {Field: "heat.mode", Line: 2, Message: "one of bake, grill"},
		"{\"name\": \"a\",\n\"Name\": \"b\"}": {Field: "name", Line: 2, Message: "given twice"},
		"[heat]\nfan_steps = [1.5]":           {Field: "heat.fan_steps", Line: 2, Message: "a whole number"},
		"[heat]\nshare = 0,5":                 {Field: "heat.share", Line: 2, Message: "comma"},
	} {
		_, err := decode(text)
		if got, _ := errors.AsType[*Error](err); got == nil || got.Field != want.Field || got.Line != want.Line || !strings.Contains(got.Message, want.Message) {
			t.Errorf("%q gives %#v", text, got)
		}
	}
}

// The order of a sweep's keys is that of its axes.
func TestATableKeepsItsOrder(t *testing.T) {
	for _, text := range []string{"z = 1\na.x = 1\nm = 1", `{"z": 1, "a": {"x": 1}, "m": 1}`} {
		root, err := Parse([]byte(text))
		if err != nil || len(root.Items) != 3 || root.Items[0].Key+root.Items[1].Key+root.Items[2].Key != "zam" {
			t.Errorf("%q gives %+v, %v", text, root, err)
		}
	}
}

func TestLeavesLeadToTheirMembers(t *testing.T) {
	leaves := Leaves(reflect.TypeFor[oven]())
	if keys := slices.Sorted(maps.Keys(leaves)); !slices.Equal(keys, []string{"heat.fan_steps", "heat.mode", "heat.on", "heat.share", "name"}) {
		t.Fatalf("the keys are %q", keys)
	}
	if name := reflect.TypeFor[oven]().FieldByIndex(leaves["heat.on"].Index).Name; name != "On" {
		t.Errorf("heat.on leads to %s", name)
	}
}
