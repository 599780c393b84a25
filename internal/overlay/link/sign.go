package link

import (
	"crypto/hmac"
	"crypto/sha256"
	"crypto/x509"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"reeltree/internal/base/fault"
)

const (
	// SignatureHeader is on each request between nodes that have a key.
	SignatureHeader = "Reeltree-Signature"
	// maxSkew is how far apart two nodes' clocks may be, and so how long a request could be replayed.
	maxSkew = 5 * time.Minute
)

// Credentials is how nodes know each other.
type Credentials struct {
	Keys  []string       // requests are signed with the first, and any is taken; with none, the link is open
	Roots *x509.CertPool // who may vouch for a node's certificate; nil for the system's
}

// signature covers the time and the request from /link/ on, so that a proxy may put a prefix before that.
func signature(key string, unix int64, target string) string {
	mac := hmac.New(sha256.New, []byte(key))
	fmt.Fprintf(mac, "reeltree link\n%d\n%s", unix, target)
	return fmt.Sprintf("%d.%x", unix, mac.Sum(nil))
}

func verify(keys []string, r *http.Request, now time.Time) error {
	given := r.Header.Get(SignatureHeader)
	stamp, _, _ := strings.Cut(given, ".")
	unix, _ := strconv.ParseInt(stamp, 10, 64)
	signedWith := func(key string) bool {
		return hmac.Equal([]byte(given), []byte(signature(key, unix, r.URL.Path+"?"+r.URL.RawQuery)))
	}
	if !slices.ContainsFunc(keys, signedWith) {
		return fault.New(http.StatusForbidden,
			"this node takes only signed requests; give the same --cluster-key, or if it has none, the same --sign-key")
	}
	skew := now.Sub(time.Unix(unix, 0)).Abs()
	if skew > maxSkew {
		return fault.New(http.StatusForbidden,
			"the two machines' clocks are %s apart; set them by NTP", skew.Round(time.Second))
	}
	return nil
}
