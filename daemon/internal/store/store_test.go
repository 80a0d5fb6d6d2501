package store

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/casimir/casimir/daemon/internal/wire"
	"github.com/casimir/casimir/daemon/job"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// startServer's messages are small, so that a file has many pieces.
func startServer(t *testing.T, limit int64) jetstream.JetStream {
	s, err := server.NewServer(&server.Options{
		DontListen: true, NoSigs: true, JetStream: true, StoreDir: t.TempDir(), MaxPayload: 64 << 10, JetStreamMaxStore: limit, JetStreamMaxMemory: 1 << 20,
	})
	check(t, err)
	s.Start()
	t.Cleanup(func() { s.Shutdown(); s.WaitForShutdown() })
	if !s.ReadyForConnections(time.Minute) {
		t.Fatal("the server did not start")
	}
	conn, err := nats.Connect("", nats.InProcessServer(s))
	check(t, err)
	t.Cleanup(conn.Close)
	js, err := jetstream.New(conn, jetstream.WithDefaultTimeout(time.Minute))
	check(t, err)
	return js
}

func open(t *testing.T, js jetstream.JetStream) *Store {
	s, err := Open(t.Context(), js, Options{})
	check(t, err)
	return s
}

func create(t *testing.T, s *Store, id, key string) Record {
	record := Record{Status: wire.Status{ID: id, State: wire.Queued, Priority: "normal", Submitted: time.Now()}, Key: key}
	check(t, s.Create(t.Context(), &record))
	return record
}

func TestAnUpdateFromAnOldCopyLosesNothing(t *testing.T) {
	s := open(t, startServer(t, 1<<30))
	first := create(t, s, "a", "key")
	for _, record := range []Record{first, first, first} {
		check(t, s.Update(t.Context(), &record, func(r *Record) error { r.Status.Attempts++; return nil }))
	}
	if stored, err := s.Get(t.Context(), "a"); err != nil || stored.Status.Attempts != 3 {
		t.Errorf("got %d attempts, %v", stored.Status.Attempts, err)
	}
}

func TestAnIDThatIsUsedAgainIsAnotherJob(t *testing.T) {
	s := open(t, startServer(t, 1<<30))
	first := create(t, s, "a", "first")
	if err := s.Create(t.Context(), &Record{Status: first.Status, Key: "second"}); !errors.Is(err, ErrChanged) {
		t.Errorf("creating it twice: got %v", err)
	}
	stale := first
	check(t, s.Delete(t.Context(), &first))
	create(t, s, "a", "second")
	if err := s.Update(t.Context(), &stale, func(*Record) error { return nil }); !errors.Is(err, ErrNotFound) {
		t.Errorf("updating the first: got %v", err)
	}
}

func TestAnyRangeOfAFileReadsBack(t *testing.T) {
	js, random := startServer(t, 1<<30), rand.NewChaCha8([32]byte{})
	output := &job.Output{Files: []job.File{{Name: "a", Data: make([]byte, 70_001)}, {Name: "empty"}, {Name: "b", Data: make([]byte, 200_000)}}}
	for _, file := range output.Files {
		_, _ = random.Read(file.Data)
	}
	stored, err := open(t, js).PutOutput(t.Context(), "key", "1", output)
	check(t, err)
	reader := open(t, js) // with nothing in its cache
	manifest, err := reader.Manifest(t.Context(), stored)
	check(t, err)
	for i := range 90 {
		file := output.Files[i%3]
		offset, limit := int(random.Uint64()%uint64(len(file.Data)+1)), int(random.Uint64()%100_000)
		got, err := reader.ReadFile(t.Context(), stored, manifest.ByName[file.Name], int64(offset), int64(limit))
		if err != nil || !bytes.Equal(got, file.Data[offset:min(offset+limit, len(file.Data))]) {
			t.Fatalf("%d bytes of %s from %d differ: %v", limit, file.Name, offset, err)
		}
	}
}

func TestASmallOutputOfAnyBytesTravelsWithItsRecord(t *testing.T) {
	js := startServer(t, 1<<30)
	s, data := open(t, js), []byte("\n\x00\xff{\"\n")
	record := create(t, s, "a", "key")
	stored, err := s.PutOutput(t.Context(), "key", "1", &job.Output{Files: []job.File{{Name: "f", Data: data}}})
	check(t, err)
	check(t, s.Update(t.Context(), &record, func(r *Record) error { r.Output = stored; return nil }))
	reader := open(t, js)
	record, err = reader.Get(t.Context(), "a")
	check(t, err)
	manifest, err := reader.Manifest(t.Context(), record.Output)
	check(t, err)
	// A worker whose write got no answer compares the two outputs, to learn whether it counted.
	if got, err := reader.ReadFile(t.Context(), record.Output, manifest.ByName["f"], 1, 100); err != nil || !bytes.Equal(got, data[1:]) || record.Output != stored {
		t.Errorf("got %q from %+v: %v", got, record.Output, err)
	}
}

func TestBatchesCoverEveryPartOnce(t *testing.T) {
	for parts := 1; parts < 40; parts++ {
		sweep, next := NewSplit(parts, 1+parts%7), 0
		for batch, ok := sweep.Next(0); ok; batch, ok = sweep.Next(0) {
			first, end := sweep.Span(batch)
			if first != next || end <= first {
				t.Fatalf("of %d parts, batch %d has %d to %d", parts, batch, first, end)
			}
			sweep, next = sweep.With(batch, 0), end
		}
		if next != parts {
			t.Errorf("%d of %d parts are in batches", next, parts)
		}
	}
}

func TestAServersLimitIsFound(t *testing.T) {
	for _, limit := range []int64{3 << 20, 5 << 30} {
		s := open(t, startServer(t, limit))
		check(t, errors.Join(s.FindServerLimit(t.Context()), s.Probe(t.Context())))
		if _, capacity := s.Space(); capacity > 0.9*float64(limit) || capacity < 0.89*float64(limit) {
			t.Errorf("the capacity is %g under a limit of %d", capacity, limit)
		}
	}
}

// The store does not know this server's limit, and so runs into it.
// Otherwise a full store would advise too few removals.
func TestBetweenProbesTheUsedBytesErrHigh(t *testing.T) {
	s, ctx, random := open(t, startServer(t, 1<<30)), t.Context(), rand.NewChaCha8([32]byte{})
	for i, size := range []int{0, 1000, 100_000, 2_000_000} {
		check(t, s.Probe(ctx))
		before, _ := s.Space()
		data := make([]byte, size)
		_, _ = random.Read(data)
		record := create(t, s, fmt.Sprint(strings.Repeat("a", 63), i), fmt.Sprint("key", i))
		stored, err := s.PutOutput(ctx, record.Key, "1", &job.Output{Files: []job.File{{Name: "f", Data: data}}})
		check(t, err)
		check(t, s.Update(ctx, &record, func(r *Record) error { r.Output = stored; return nil }))
		counted, _ := s.Space()
		check(t, s.Probe(ctx))
		if measured, _ := s.Space(); counted < measured || counted > measured+1000+float64(size)/100 {
			t.Errorf("a file of %d bytes: %g bytes were counted, and the server has %g more", size, counted-before, measured-before)
		}
	}
}

func TestJobsCanBeRemovedFromAServerThatTakesNoWrite(t *testing.T) {
	s := open(t, startServer(t, 1<<20))
	large, small := create(t, s, "large", "k1"), create(t, s, "small", "k2")
	var err error
	for i := 0; err == nil; i++ {
		_, err = s.putBlob(t.Context(), fmt.Sprint("k1.output.", i), make([]byte, 30_000))
	}
	if err := s.Update(t.Context(), &small, func(*Record) error { return nil }); !errors.Is(err, ErrFull) {
		t.Fatalf("a write: got %v", err)
	}
	for _, record := range []Record{small, large} {
		check(t, s.Delete(t.Context(), &record))
		if _, listed := s.Index.Get(record.Status.ID); listed {
			t.Errorf("%s is still listed", record.Status.ID)
		}
	}
	create(t, s, "small", "k3")
}

func TestOldServersAreNamed(t *testing.T) {
	for version, old := range map[string]bool{"2.9.10": true, "1.4.1": true, "2.10.0-beta": false, "2.15.3": false, "3.0.0": false} {
		if err := checkServer(version); errors.Is(err, ErrOldServer) != old || (err == nil) == old {
			t.Errorf("%s: got %v", version, err)
		}
	}
}

func TestAnEmptyStreamFromAnOldServerIsTakenOver(t *testing.T) {
	for _, used := range []bool{false, true} {
		js := startServer(t, 1<<30)
		_, err := js.CreateStream(t.Context(), bucketStream(jobsBucket))
		if check(t, err); used {
			_, err = js.Publish(t.Context(), recordSubject("a"), nil)
			check(t, err)
		}
		if _, err := Open(t.Context(), js, Options{}); errors.Is(err, ErrFormat) != used || (err == nil) == used {
			t.Errorf("used: %v: got %v", used, err)
		}
	}
}

func TestFormat1IsReadAndDeleted(t *testing.T) {
	js, ctx := startServer(t, 1<<30), t.Context()
	old := map[string]string{formatKey: "1"}
	jobs := bucketStream(jobsBucket)
	jobs.Metadata = old
	for _, config := range []jetstream.StreamConfig{
		jobs, {Name: "casimir_queue", Metadata: old}, {Name: filesStream, Subjects: []string{filesPrefix + "C.>", filesPrefix + "M.>"}, Metadata: old},
	} {
		_, err := js.CreateStream(ctx, config)
		check(t, err)
	}
	for subject, data := range map[string]string{
		recordSubject("a"):             `{"format": 1, "key": "k", "status": {"id": "a", "state": "done", "progress": {"photons": 2.5}}, "claim": {"checkpoint": {"bits": "10"}}, "job": {"blob": {"name": "k/job", "size": 3, "piece": 8}}}`,
		filesPrefix + "C.k_job_0":      "abc",
		filesPrefix + "M.ay9qb2IvMA==": `{"digest": "SHA-256=ungWv48Bz-pBQUDeXa4iI7ADYaOWF3qctBD_YfIAFa0="}`,
	} {
		_, err := js.Publish(ctx, subject, []byte(data))
		check(t, err)
	}
	s := open(t, js)
	record, err := s.Get(ctx, "a")
	check(t, err)
	if data, err := s.ReadPayload(ctx, record.Job); string(data) != "abc" {
		t.Errorf("got %q, %v", data, err)
	}
	if value := record.Claim.Checkpoint.Value; value != 2.5 {
		t.Errorf("the saved bits have the value %g", value)
	}
	check(t, s.Delete(ctx, &record))
	streams := js.ListStreams(ctx)
	for info := range streams.Info() {
		if name := info.Config.Name; info.Config.Metadata[formatKey] != "2" || name == filesStream && info.State.Msgs > 0 {
			t.Errorf("%s has the format %q and %d messages", name, info.Config.Metadata[formatKey], info.State.Msgs)
		}
	}
	check(t, streams.Err())
}
