// Package scan reads the tokens of instruments' programs: Q1ASM, SeqC, QUA, OpenQASM and Quil.
// Every error names its line.
package scan

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"text/scanner"
)

// Scanner looks at one token. After the first failure it is at the end, and
// its methods return zero values, so a parser checks [Scanner.Err] only once.
type Scanner struct {
	Text         string
	Line, Column int
	previousLine int

	source  scanner.Scanner
	comment string
	kind    rune
	err     error
}

// New returns a scanner at the first token. A comment starts with "#", or with "//" for those of C.
// A name may contain the characters of inNames, but not start with one.
func New(text, comment, inNames string) *Scanner {
	s := &Scanner{comment: comment}
	s.source.Init(strings.NewReader(text))
	s.source.Mode = scanner.ScanIdents | scanner.ScanFloats | scanner.ScanStrings
	if comment == "//" {
		s.source.Mode |= scanner.ScanComments | scanner.SkipComments
	}
	s.source.IsIdentRune = func(c rune, i int) bool {
		letter := c == '_' || c == 'µ' || c|0x20 >= 'a' && c|0x20 <= 'z'
		return letter || i > 0 && (c >= '0' && c <= '9' || strings.ContainsRune(inNames, c))
	}
	s.source.Error = func(_ *scanner.Scanner, message string) { s.Fail("%s", message) }
	s.Next()
	return s
}

// Next returns the token's text and moves on.
func (s *Scanner) Next() string {
	text := s.Text
	s.previousLine = s.Line
	s.kind = s.source.Scan()
	for s.comment == "#" && s.kind == '#' {
		for s.source.Peek() != '\n' && s.source.Peek() != scanner.EOF {
			s.source.Next()
		}
		s.kind = s.source.Scan()
	}
	s.Text, s.Line, s.Column = s.source.TokenText(), s.source.Line, s.source.Column
	if s.err != nil {
		s.Text, s.kind = "", scanner.EOF
	}
	return text
}

// Done reports whether the text has ended or failed.
func (s *Scanner) Done() bool { return s.kind == scanner.EOF }

// StartsLine reports whether the token is the first on its line.
func (s *Scanner) StartsLine() bool { return s.Line != s.previousLine }

// Err returns the first failure.
func (s *Scanner) Err() error { return s.err }

// Fail records a failure at the last token read.
func (s *Scanner) Fail(format string, args ...any) {
	if s.err == nil {
		s.err = fmt.Errorf("line %d: %s", max(s.previousLine, 1), fmt.Sprintf(format, args...))
	}
	s.Text, s.kind = "", scanner.EOF
}

// Check fails with err, unless it is nil.
func (s *Scanner) Check(err error) {
	if err != nil {
		s.Fail("%v", err)
	}
}

// Unexpected fails at the token in view.
func (s *Scanner) Unexpected(want string) {
	if s.Done() {
		s.Fail("the file ends where %s should be", want)
	} else {
		s.Fail("found %.40q where %s should be", s.Next(), want)
	}
}

// Accept moves past the token if it is this one.
func (s *Scanner) Accept(token string) bool {
	if s.Text != token {
		return false
	}
	s.Next()
	return true
}

// Expect reads the tokens of a list that spaces separate.
func (s *Scanner) Expect(tokens string) {
	for token := range strings.FieldsSeq(tokens) {
		if !s.Accept(token) {
			s.Unexpected(strconv.Quote(token))
		}
	}
}

// Name reads an identifier.
func (s *Scanner) Name() string {
	if s.kind != scanner.Ident {
		s.Unexpected("a name")
	}
	return s.Next()
}

// IsString reports whether the token is a quoted string.
func (s *Scanner) IsString() bool { return s.kind == scanner.String }

// Quoted reads a string without escapes.
func (s *Scanner) Quoted() string {
	if !s.IsString() || strings.Contains(s.Text, `\`) {
		s.Unexpected("a quoted name")
	}
	return strings.Trim(s.Next(), `"`)
}

// Number reads a finite decimal number, which may be negative.
func (s *Scanner) Number() float64 {
	sign := 1.0
	if s.Accept("-") {
		sign = -1
	}
	value, err := strconv.ParseFloat(s.Text, 64)
	octal := s.kind == scanner.Int && len(s.Text) > 1 && s.Text[0] == '0'
	if err != nil || octal || strings.Trim(s.Text, "0123456789.eE+-") != "" {
		s.Unexpected("a number")
		return 0
	}
	s.Next()
	return sign * value
}

// Level reads a number from −1 to 1.
func (s *Scanner) Level() float64 {
	level := s.Number()
	if math.Abs(level) > 1 {
		s.Fail("level %g is beyond full scale", level)
	}
	return level
}

// Count reads a whole number from low to high.
func (s *Scanner) Count(what string, low, high int) int {
	value := s.Number()
	if value != math.Trunc(value) || value < float64(low) || value > float64(high) {
		s.Fail("%s is %.15g, but must be a whole number from %d to %d", what, value, low, high)
		return low
	}
	return int(value)
}

// EndLine fails unless the statement that began on this line has ended on it, with nothing after it.
func (s *Scanner) EndLine(line int) {
	if s.previousLine != line {
		s.Fail("the statement from line %d is cut in two", line)
	} else if !s.Done() && !s.StartsLine() {
		s.Unexpected("the end of the line")
	}
}
