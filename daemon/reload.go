package daemon

import (
	"context"
	"reflect"
	"slices"
)

func (d *daemon) reloadOnRequest(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case config, open := <-d.Reload:
			if !open {
				return
			}
			if err := d.reload(config); err != nil {
				d.log.Error("the config was not reloaded, and the old one stays", "error", err)
			}
		}
	}
}

// reload applies a config's users, certificates and device profiles, or else nothing.
func (d *daemon) reload(config Config) error {
	next, err := config.resolve()
	if err != nil {
		return err
	}
	if (next.NATS == "") != (d.embedded != nil) {
		return invalid("nats", "changing it needs a restart")
	}
	if d.embedded != nil {
		if err := d.embedded.Reload(next.broker.Users, next.broker.TLS); err != nil {
			return err
		}
	}
	site := d.site
	site.Profiles = next.site.Profiles
	d.ledger.Site.Store(&site)

	reloaded := []string{"users", "tls", "devices", "-"}
	if d.embedded != nil {
		reloaded = append(reloaded, "credentials") // one more user
	}
	for field, value := range reflect.ValueOf(next.Config).Fields() {
		key := field.Tag.Get("json")
		if !slices.Contains(reloaded, key) && !reflect.DeepEqual(value.Interface(), reflect.ValueOf(d.Config).FieldByIndex(field.Index).Interface()) {
			d.log.Warn("this change of the config needs a restart", "key", key)
		}
	}
	d.log.Info("config reloaded", "users", len(next.broker.Users), "profiles", len(site.Profiles))
	return nil
}
