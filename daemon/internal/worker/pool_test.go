package worker

import "testing"

func TestCoresAreShared(t *testing.T) {
	const short, long = 0.01, 60
	pool := New(nil, Options{Cores: 12, Workers: 4})
	start := func(seconds float64, want int) (leave func()) {
		t.Helper()
		cores, leave := pool.share(seconds)
		if cores != want {
			t.Errorf("got %d cores, want %d", cores, want)
		}
		return leave
	}
	start(long, 12)()
	leaveShort := start(short, 12)
	leaveLong := start(long, 12)
	start(short, 4)()
	start(long, 6)()
	leaveShort()
	leaveLong()
	start(short, 12)
}
