package band

import (
	"errors"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"
)

func pointwise(f func(Point) float64) Function {
	return func(points []Point) ([]float64, error) {
		values := make([]float64, len(points))
		for i, x := range points {
			values[i] = f(x)
		}
		return values, nil
	}
}

func TestGridHoldsEveryCombination(t *testing.T) {
	p := Phases{1, 0, 2}
	for count, values := range map[int][]float64{1: {0}, 2: {-1, 1}, 3: {-1, 0, 1}, 4: {-1, -1.0 / 3, 1.0 / 3, 1}} {
		grid := p.Grid(count)
		for _, x := range values {
			for _, z := range values {
				if len(grid) != count*count || !slices.Contains(grid, Point{x, 0, z}) {
					t.Fatalf("%d values give %v", count, grid)
				}
			}
		}
	}
}

func TestPointsForTheMeanAreExactForCubics(t *testing.T) {
	for phase := 0.01; phase < 100; phase *= 1.2 {
		points, sum := Phases{phase / 2, phase, phase / 9}.ForMean(0), 0.0
		for _, x := range points {
			linear := 1 + x[0] + 2*x[1] - 3*x[2]
			sum += linear * linear * linear / float64(len(points))
			if max(math.Abs(x[0]), math.Abs(x[1]), math.Abs(x[2])) > 1.2 {
				t.Errorf("phase %.3g: %v is far outside the box", phase, x)
			}
		}
		if want := 1 + 3*(1+4+9)/3.0; math.Abs(sum-want) > 1e-9 {
			t.Errorf("phase %.3g: the mean is %g, want %g", phase, sum, want)
		}
	}
}

// The function is a floor plus |Σ c·exp(i k·x)|², whose mean has a closed form.
func TestScanFindsMeanAndMinimumOfRandomWaves(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for _, p := range []Phases{{0.3}, {12}, {0, 150}, {9, 5}, {1, 0.5, 0.2}, {6, 4, 1}} {
		for range 4 {
			var k [6]Point
			var c [6]complex128
			for j := range k {
				c[j] = complex(rng.NormFloat64(), rng.NormFloat64())
				for axis := range Axes {
					k[j][axis] = p[axis] * rng.Float64()
				}
			}
			floor := 0.3 * rng.Float64()
			f := func(x Point) float64 {
				var sum complex128
				for j := range k {
					sum += c[j] * cmplx.Rect(1, k[j][0]*x[0]+k[j][1]*x[1]+k[j][2]*x[2])
				}
				return floor + real(sum*cmplx.Conj(sum))
			}
			mean, least := floor, math.Inf(1)
			for i := range len(k) * len(k) {
				a, b := i/len(k), i%len(k)
				product := real(c[a] * cmplx.Conj(c[b]))
				for axis := range Axes {
					if d := k[a][axis] - k[b][axis]; d != 0 {
						product *= math.Sin(d) / d
					}
				}
				mean += product
			}
			for _, x := range p.Grid([]int{1: 20001, 2: 201, 3: 35}[len(p.axes())]) {
				least = min(least, f(x))
			}
			s, err := p.Scan(pointwise(f), 20000)
			if err != nil || !s.Converged || math.Abs(s.Mean/mean-1) > 2e-3 || s.Worst.Value > 1.005*least || s.Worst.Value != f(s.Worst.At) {
				t.Errorf("%v: mean %g and worst %g (converged %v, %v), want %g and at most %g", p, s.Mean, s.Worst.Value, s.Converged, err, mean, least)
			}
		}
	}
}

// Squeezing in dB may be below 0 in all of the band, or in a part.
func TestScanResolvesValuesOfEitherSign(t *testing.T) {
	for _, offset := range []float64{3, 1, 0.5, 0, -0.5, -3} {
		s, err := Phases{5}.Scan(pointwise(func(x Point) float64 { return offset + math.Sin(5*x[0]) }), 600)
		if err != nil || !s.Converged || s.Evaluations > 60 || math.Abs(s.Mean-offset) > 2e-3 || math.Abs(s.Worst.Value-(offset-1)) > 5e-3 {
			t.Errorf("about %g: %+v, %v", offset, s, err)
		}
	}
}

func TestScanSaysWhenItCannotResolve(t *testing.T) {
	fast := pointwise(func(x Point) float64 { return 2 + math.Sin(300*x[0]+170*x[1]) })
	for _, p := range []Phases{{1, 1}, {5000, 1}} {
		s, err := p.Scan(fast, 600)
		if err != nil || s.Converged || math.Abs(s.Mean-2) > 0.1 || s.Evaluations > 1200 {
			t.Errorf("%v: %+v, %v", p, s, err)
		}
	}
}

func TestScanOfNothingAndOfAFailure(t *testing.T) {
	s, err := Phases{3, 1}.Scan(pointwise(func(Point) float64 { return 0 }), 100)
	if err != nil || !s.Converged || s.Mean != 0 || s.Worst.Value != 0 {
		t.Errorf("%+v, %v", s, err)
	}
	broken := errors.New("broken")
	if _, err := (Phases{3}).Scan(func([]Point) ([]float64, error) { return nil, broken }, 100); !errors.Is(err, broken) {
		t.Errorf("got %v", err)
	}
}
