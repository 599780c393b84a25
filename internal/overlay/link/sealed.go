package link

import (
	"context"
	"crypto/ecdh"
	"crypto/hmac"
	"crypto/hpke"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"slices"

	"reeltree/internal/base/fault"
)

// A shared certificate's private key crosses a link that may be plain HTTP. So the asker puts a new public key in its
// signed query, and the answer is encrypted to that (HPKE, RFC 9180) and signed with the cluster key. A recording of
// the exchange stays unreadable even to somebody who later learns the cluster key.

const (
	certificateRoute = "/link/certificate"
	sealingInfo      = "reeltree sealed answer"
)

// sealed is an answer that only its asker can read.
type sealed struct {
	Ciphertext []byte `json:"ciphertext"`
	MAC        []byte `json:"mac"`
}

// Certificate reads what a member says of a name that many nodes share. One that does not share it answers 404.
func (p *Parent) Certificate(ctx context.Context, name, authority string, into any) error {
	private, err := hpke.DHKEM(ecdh.X25519()).GenerateKey()
	if err != nil {
		return err
	}
	query := url.Values{
		"name":      {name},
		"authority": {authority},
		"to":        {base64.RawURLEncoding.EncodeToString(private.PublicKey().Bytes())},
	}
	var answer sealed
	if err := p.getJSON(ctx, request{path: certificateRoute, query: query}, &answer); err != nil {
		return err
	}
	signedWith := func(key string) bool { return hmac.Equal(answer.MAC, sealedMAC(key, answer.Ciphertext)) }
	if !slices.ContainsFunc(p.keys, signedWith) {
		return fault.Upstream("the answer is not signed with the cluster key")
	}
	text, err := hpke.Open(private, hpke.HKDFSHA256(), hpke.AES256GCM(), []byte(sealingInfo), answer.Ciphertext)
	if err != nil {
		return fault.Upstream("the answer is to another request")
	}
	if json.Unmarshal(text, into) != nil {
		return errNotLink
	}
	return nil
}

func (s *Server) certificate(r *http.Request) (any, error) {
	if len(s.Keys) == 0 {
		return nil, fault.NotFound("a node without a cluster key shares no certificate")
	}
	query := r.URL.Query()
	answer, err := s.Certificate(query.Get("name"), query.Get("authority"))
	if err != nil {
		return nil, err
	}
	return seal(answer, query.Get("to"), s.Keys[0])
}

// seal encrypts an answer to a public key in base64, and signs it.
func seal(answer any, to, clusterKey string) (sealed, error) {
	raw, decodeErr := base64.RawURLEncoding.DecodeString(to)
	public, err := hpke.DHKEM(ecdh.X25519()).NewPublicKey(raw)
	if decodeErr != nil || err != nil {
		return sealed{}, fault.Invalid("to must be an X25519 public key in base64url; got %.60q", to)
	}
	text, err := json.Marshal(answer)
	if err != nil {
		return sealed{}, err
	}
	ciphertext, err := hpke.Seal(public, hpke.HKDFSHA256(), hpke.AES256GCM(), []byte(sealingInfo), text)
	return sealed{Ciphertext: ciphertext, MAC: sealedMAC(clusterKey, ciphertext)}, err
}

func sealedMAC(key string, ciphertext []byte) []byte {
	mac := hmac.New(sha256.New, []byte(key))
	fmt.Fprintf(mac, "%s\n%s", sealingInfo, ciphertext)
	return mac.Sum(nil)
}
