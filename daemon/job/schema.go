package job

import (
	"encoding/json"
	"reflect"
	"strings"

	"github.com/google/jsonschema-go/jsonschema"

	"github.com/casimir/casimir/daemon/job/internal/document"
)

// Schema is the JSON Schema of a job in its clean form. Parse takes more spellings than that.
func Schema() []byte {
	root := schemaOf(reflect.TypeFor[Job](), "")
	root.Schema, root.Title = "https://json-schema.org/draft/2020-12/schema", "Casimir job"
	root.Defs = map[string]*jsonschema.Schema{"range": schemaOf(reflect.TypeFor[Range](), "")}
	root.Defs["range"].Required = []string{"from", "to", "points"}
	root.Properties["id"].Pattern, root.Properties["id"].MaxLength = validID.String(), new(longestID)
	for _, format := range Formats() {
		names := root.Properties["export"].Properties["formats"].Items
		names.Enum = append(names.Enum, format.Name)
	}
	// The two required keys may come from the sweep instead, and the coupling from a coupler curve, which a profile may hold.
	root.AllOf = []*jsonschema.Schema{
		{AnyOf: []*jsonschema.Schema{requires("model", "coupling"), requires("sweep", "model.coupling"), requires("device", "coupler_curve"), requires("device", "profile")}},
		{AnyOf: []*jsonschema.Schema{requires("time", "total"), requires("sweep", "time.total")}},
	}
	data, _ := json.MarshalIndent(root, "", "  ") // a schema of plain values always marshals
	return append(data, '\n')
}

func requires(table, key string) *jsonschema.Schema {
	return &jsonschema.Schema{Required: []string{table}, Properties: map[string]*jsonschema.Schema{table: {Required: []string{key}}}}
}

func schemaOf(t reflect.Type, tag reflect.StructTag) *jsonschema.Schema {
	s := &jsonschema.Schema{Description: tag.Get("jsonschema")}
	if t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	switch {
	case t == reflect.TypeFor[Quantity](), tag.Get("volts") != "":
		s.Types = []string{"number", "string"}
	case t == reflect.TypeFor[Bits]():
		s.Types, s.Pattern, s.Items = []string{"string", "array"}, `^[01 ]+$`, &jsonschema.Schema{Enum: []any{0, 1}}
	case t == reflect.TypeFor[Table]():
		tableSchema(s, tag)
	case t == reflect.TypeFor[Free]():
		s.Type, s.AdditionalProperties = "object", schemaOf(reflect.TypeFor[Quantity](), "")
	case t == reflect.TypeFor[Sweep]():
		closeOver(s, sweepable(), func(field reflect.StructField) *jsonschema.Schema {
			return &jsonschema.Schema{AnyOf: []*jsonschema.Schema{{Type: "array", Items: schemaOf(field.Type, field.Tag)}, {Ref: "#/$defs/range"}}}
		})
		s.PatternProperties = map[string]*jsonschema.Schema{`^device\.(z_)?settling\.[0-9]+\.(amplitude|time)$`: {Types: []string{"array", "object"}}}
	case t.Kind() == reflect.Struct:
		closeOver(s, document.ByKey(t), func(field reflect.StructField) *jsonschema.Schema { return schemaOf(field.Type, field.Tag) })
	case t.Kind() == reflect.Slice:
		s.Type, s.Items = "array", schemaOf(t.Elem(), "")
	default:
		s.Type = map[reflect.Kind]string{
			reflect.Bool: "boolean", reflect.Int: "integer", reflect.Int64: "integer", reflect.Float64: "number", reflect.String: "string",
		}[t.Kind()]
	}
	for choice := range strings.FieldsFuncSeq(tag.Get("choices"), func(r rune) bool { return r == ',' }) {
		s.Enum = append(s.Enum, choice)
	}
	return s
}

// closeOver makes s an object with these keys and no other.
func closeOver(s *jsonschema.Schema, fields map[string]reflect.StructField, of func(reflect.StructField) *jsonschema.Schema) {
	s.Type, s.Properties = "object", map[string]*jsonschema.Schema{}
	s.AdditionalProperties = &jsonschema.Schema{Not: &jsonschema.Schema{}}
	for key, field := range fields {
		s.Properties[key] = of(field)
	}
}
