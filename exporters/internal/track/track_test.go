package track_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/casimir/casimir/exporters/internal/track"
)

// random returns a track and the same samples one by one. Its runs may be a single sample, at any level.
func random(r *rand.Rand, length int) (runs track.Track, samples []float64) {
	for len(samples) < length {
		count := min(1+r.IntN([]int{1, 5, 200}[r.IntN(3)]), length-len(samples))
		level := []float64{0, 1, r.Float64()}[r.IntN(3)]
		runs.Add(count, level)
		samples = append(samples, slices.Repeat([]float64{level}, count)...)
	}
	return runs, samples
}

func TestATrackBehavesAsItsSamples(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for range 200 {
		a, samples := random(r, 1+r.IntN(500))
		b, sum := random(r, len(samples)+r.IntN(10))
		for i, level := range samples {
			if sum[i] += level; a.At(i) != level {
				t.Fatalf("sample %d is %g, not %g", i, a.At(i), level)
			}
		}
		start := r.IntN(len(samples))
		end := start + r.IntN(len(samples)-start+1)
		if !slices.Equal(a.Slice(start, end).Samples(), samples[start:end]) || !slices.Equal(a.Plus(b).Samples(), sum) {
			t.Fatalf("the slice from %d to %d, or the sum, is wrong for %v", start, end, a)
		}
	}
}

func TestPiecesAreLegalAndJoinToTheWhole(t *testing.T) {
	r := rand.New(rand.NewPCG(2, 2))
	cutter := track.Cutter{Granularity: 16, MinPiece: 32, MinHold: 64, MaxHold: 96}
	holds := 0
	for range 200 {
		var lines, joined track.Lines
		length := 32 + 16*r.IntN(100)
		for i := range lines {
			lines[i], _ = random(r, length)
		}
		for _, piece := range cutter.Cut(lines) {
			joined.Extend(piece)
			total := 0
			for _, part := range cutter.Split(piece.Len()) {
				if total += part; part < 32 || part > 96 || part%16 != 0 {
					t.Fatalf("a piece of %d samples has a part of %d", piece.Len(), part)
				}
			}
			if total != piece.Len() {
				t.Fatalf("a piece of %d samples has parts of %d in all", piece.Len(), total)
			}
			if piece.Constant() {
				holds++
			}
		}
		for i := range lines {
			if !slices.Equal(joined[i], lines[i]) {
				t.Fatalf("the %s line's pieces join to %v, not %v", track.Line(i), joined[i], lines[i])
			}
		}
	}
	if holds == 0 {
		t.Error("no piece was a hold")
	}
}

func TestEqualWaveformsShareANumber(t *testing.T) {
	var table track.WaveTable[track.Track]
	var numbers []int
	for _, level := range []float64{0.5, 0.5000001, 0.5} {
		var wave track.Track
		wave.Add(4, level)
		numbers = append(numbers, table.Add(wave))
	}
	if !slices.Equal(numbers, []int{0, 1, 0}) || table.Samples != 8 {
		t.Errorf("got the numbers %v and %d samples", numbers, table.Samples)
	}
}
