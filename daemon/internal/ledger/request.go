package ledger

import (
	"encoding/json"
	"fmt"
	"strings"
	"unicode"

	"github.com/casimir/casimir/daemon/job"
)

// request is what the store keeps of a submission: all that planning reads. The planned job
// would not do, since planning moves values, and warns only of those that it moves itself.
type request struct {
	Job      json.RawMessage            `json:"submitted"`
	Profiles map[string]json.RawMessage `json:"profiles,omitempty"` // the daemon's own, as they were then
}

// encodeRequest fixes the profiles, so that the job means the same on every daemon and after they are edited.
func encodeRequest(submitted job.Job, profiles map[string]job.Device) (document []byte, err error) {
	r := request{Profiles: map[string]json.RawMessage{}}
	for name, profile := range profiles {
		if mayName(submitted, name) {
			if r.Profiles[name], err = json.Marshal(profile); err != nil {
				return nil, err
			}
		}
	}
	if r.Job, err = json.Marshal(submitted); err != nil {
		return nil, err
	}
	return json.Marshal(r)
}

// mayName reports whether a job names a profile. It compares only letters and digits, so it misses no spelling that planning accepts.
func mayName(j job.Job, profile string) bool {
	plain := func(name any) string {
		return strings.Map(func(r rune) rune {
			if r < unicode.MaxASCII && (unicode.IsLetter(r) || unicode.IsDigit(r)) {
				return r
			}
			return -1
		}, strings.ToLower(fmt.Sprint(name)))
	}
	named := j.Device.Profile != "" && plain(j.Device.Profile) == plain(profile)
	for _, axis := range j.Sweep {
		for i := 0; axis.Key == "device.profile" && i < len(axis.Values); i++ {
			named = named || plain(axis.Values[i]) == plain(profile)
		}
	}
	return named
}

// Plan returns the plan of the job with that key and stored request. It plans
// again only if another daemon accepted the job, or hundreds have come since.
func (l *Ledger) Plan(key string, document []byte) (*job.Plan, error) {
	if plan, ok := l.Plans.Get(key); ok {
		return plan, nil
	}
	var r request
	if err := json.Unmarshal(document, &r); err != nil {
		return nil, err
	}
	site := *l.Site.Load()
	if r.Job == nil { // Release f552c88 stored the planned job alone
		r.Job = document
	} else {
		site.Profiles = map[string]job.Device{}
	}
	for name, data := range r.Profiles {
		profile, err := job.ParseDevice(data)
		if err != nil {
			return nil, err
		}
		site.Profiles[name] = profile
	}
	var submitted job.Job // as JSON it may have grown past the limit of Parse
	if err := job.DecodeFile(r.Job, &submitted); err != nil {
		return nil, err
	}
	plan, err := site.Plan(submitted)
	if err == nil {
		l.keepPlan(key, plan, document)
	}
	return plan, err
}

// PlanMemory is the size of the cache of plans, in bytes: enough for some hundreds of jobs, or several of the largest sweeps.
const PlanMemory = 64 << 20

func (l *Ledger) keepPlan(key string, plan *job.Plan, document []byte) {
	const perPoint, least = 1 << 10, 128 << 10
	l.Plans.Add(key, plan, least+4*len(document)+perPoint*plan.Cost().Points)
}
