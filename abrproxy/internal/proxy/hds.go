package proxy

import (
	"net/http"
	"net/url"
	"path"
	"strconv"

	"reeltree/abrproxy/internal/hds"
	"reeltree/abrproxy/internal/upstream"
	"reeltree/internal/base/fault"
)

// serveManifest keeps a manifest's bitrates, and gives the player the manifest that has none.
func (x *exchange) serveManifest(noList string) error {
	asked := x.Upstream.URL(x.r.URL)
	doc, err := x.Upstream.Fetch(x.r.Context(), asked, x.credentials())
	if fault.Status(err) == http.StatusBadGateway {
		return err
	}
	var m hds.Manifest
	if err == nil {
		m, err = hds.Parse(doc.Text)
	}
	if err != nil {
		x.passedThrough(x.w.Header(), err)
		x.pass()
		return nil
	}
	for _, uri := range append(m.URLs, "") {
		if media, err := asked.Parse(uri); err == nil {
			// Two manifests may share a folder, so a viewer goes by its own if it has asked for one.
			folder, _ := path.Split(media.Path)
			x.manifests.Put(x.viewerKey(folder), m.Bitrates, 1)
			x.manifests.Put(hash(folder), m.Bitrates, 1)
		}
	}
	x.forward(trip{
		to:       x.Upstream.URL(&url.URL{Path: noList, RawQuery: x.r.URL.RawQuery}),
		patience: upstream.MediaPatience,
		editResponse: func(r upstream.Response) error {
			r.Header.Set("Cache-Control", "no-cache") // the proxy must see it asked for
			return nil
		},
	})
	return nil
}

func (x *exchange) serveFragment(fragment string) error {
	to := x.Upstream.URL(x.r.URL)
	folder, _ := path.Split(to.Path)
	bitrates, ok := x.manifests.Get(x.viewerKey(folder))
	if !ok {
		bitrates, ok = x.manifests.Get(hash(folder))
	}
	if !ok {
		x.pass()
		return nil
	}
	viewer, i := x.choose(folder, bitrates)
	name := strconv.FormatFloat(bitrates[i], 'f', -1, 64) + fragment
	x.serveChunk(chunk{
		viewer:  viewer,
		url:     to.ResolveReference(&url.URL{Path: name, RawQuery: to.RawQuery}),
		bitrate: bitrates[i],
	})
	return nil
}
