package codec

import "testing"

func TestDecodeJSONReadsAsPythonWould(t *testing.T) {
	type document struct {
		Level float64 `json:"level"`
		Times []int   `json:"times"`
	}
	for source, valid := range map[string]bool{
		`{"level":0.5,"times":[1]}`:                true,
		`{"times": [1], "level": 5e-1}`:            true,
		`{"level":1,"times":[1],"level":0.5}`:      true,
		`{"Level":0.5,"times":[1]}`:                false,
		`{"level":0.5}`:                            false,
		`{"level":0.5,"times":null}`:               false,
		`{"level":0.5,"times":[null]}`:             false,
		`{"level":0.5,"times":[1],"amplitude":1}`:  false,
		`{"level":0.5,"times":[1]} {"level":0.25}`: false,
	} {
		var got document
		if err := DecodeJSON(source, &got); (err == nil) != valid || valid && (got.Level != 0.5 || len(got.Times) != 1) {
			t.Errorf("%s gives %+v, and %v", source, got, err)
		}
	}
}
