package main

import (
	"net"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestExitCodes(t *testing.T) {
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer taken.Close()
	t.Setenv("REELTREE_CACHE", t.TempDir())
	for args, want := range map[string]struct {
		code int
		text string
	}{
		"version":                              {0, "reeltree devel"},
		"":                                     {2, "expected one of"},
		"oriigin":                              {2, `did you mean "origin"`},
		"origin --segment 2":                   {2, "--segment: expected a length of time with its unit"},
		"origin --segment 1ms":                 {2, "--segment must be from 500ms"},
		"origin --http 8080":                   {2, "--http must be HOST:PORT"},
		"origin --config none.toml":            {2, "none.toml"},
		"origin --rtmp :1935":                  {2, "set --publish-key, or allow that with --open-publish"},
		"origin --publish-key a/b":             {2, "a key travels in a URL"},
		"origin --ladder 720p,big":             {2, `a rung is an even height`},
		"origin --pull a=file:/x":              {2, "--pull a: a source is a URL"},
		"origin --media /no/such":              {1, "--media: open /no/such"},
		"edge --join 127.0.0.1:1":              {2, "set --cluster-key"},
		"edge --cluster-key k --join http://a": {2, "not a URL"},
		"origin --variant-suffix _hi --stream-key m_hi=k": {2, "give the key to its stream, m"},
		"origin --admin :9090":                            {2, "set --admin-password"},
		"origin --https :443":                             {2, "TLS needs a certificate"},
		"origin --rtmps :1936 --acme a.example":           {2, "anyone who can reach --rtmps"},
		"origin --sign-key=":                              {2, "--sign-key is empty"},
		"origin --sign-key-file /no/such":                 {2, "--sign-key-file: open /no/such"},
		"origin --lan 10.0.0.1":                           {2, "--lan takes a prefix"},
		"origin --sign-key-file=":                         {2, "--sign-key-file is empty"},
		"origin --sign-key -SECRET":                       {2, `got "…"`},
		"origin --admin-password --SECRET":                {2, `got "…"`},
		"origin --pull rtsp://u:SECRET@camera":            {2, `"<key>=<value>" but got "…"`},
		"origin --sign-key old SECRET":                    {2, "repeat the flag"},
		"ndvr --dir . --sign-key SECRET":                  {2, "ndvr checks no tokens"},
		"sign a":                                          {2, "give --sign-key"},
		"dnslb --servers s":                               {2, "--domain must be"},
		"dnslb --domain a.test --servers /no/such":        {1, "open /no/such"},
		"abrproxy --upstream h --alpha 2":                 {2, "alpha must be from 0 to 1"},
		"abrproxy plot /no/such":                          {1, "open /no/such"},
		"edge":                                            {2, "needs a parent"},
		"edge --parent rtmp://a/b":                        {2, "--parent: a node is named by its HTTP address"},

		"edge --parent 127.0.0.1:1 --cache-size big":                {2, "--cache-size: expected a size"},
		"edge --parent 127.0.0.1:1 --http " + taken.Addr().String(): {1, "choose another address with --http"},
	} {
		var out strings.Builder
		assert.Equal(t, want.code, run(t.Context(), strings.Fields(args), &out, &out), args)
		assert.Contains(t, out.String(), want.text)
		assert.NotContains(t, out.String(), "SECRET")
	}
}
