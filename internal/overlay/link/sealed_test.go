package link

import (
	"encoding/base64"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"net/url"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/base/fault"
)

const privateKey = "the certificate's private key"

// answerWith returns what a member with these cluster keys answers.
func answerWith(r *http.Request, keys ...string) *httptest.ResponseRecorder {
	s := NewServer(ServerOptions{
		Keys:        keys,
		Certificate: func(string, string) (any, error) { return privateKey, nil },
	})
	w := httptest.NewRecorder()
	w.Header().Set(protocolHeader, protocolVersion)
	s.ServeHTTP(w, r)
	return w
}

// askForCertificate asks a member that answers as told.
func askForCertificate(t *testing.T, answer func(*http.Request) *httptest.ResponseRecorder) (got string, err error) {
	member := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		recorded := answer(r)
		w.Header().Set(protocolHeader, protocolVersion)
		w.WriteHeader(recorded.Code)
		_, _ = w.Write(recorded.Body.Bytes())
	}))
	defer member.Close()
	u, err := url.Parse(member.URL)
	require.NoError(t, err)
	client := NewParent(u, Credentials{Keys: []string{"old", "new"}})
	defer client.Close()
	err = client.Certificate(t.Context(), "video.example.com", "authority", &got)
	return got, err
}

func TestOnlyItsAskerReadsASealedAnswer(t *testing.T) {
	var first *httptest.ResponseRecorder
	got, err := askForCertificate(t, func(r *http.Request) *httptest.ResponseRecorder {
		first = answerWith(r, "new")
		return first
	})
	require.NoError(t, err)
	assert.Equal(t, privateKey, got)
	var sent sealed
	require.NoError(t, json.Unmarshal(first.Body.Bytes(), &sent))
	assert.NotContains(t, string(sent.Ciphertext), privateKey)
	assert.NotContains(t, first.Body.String(), base64.StdEncoding.EncodeToString([]byte(privateKey)))

	_, err = askForCertificate(t, func(*http.Request) *httptest.ResponseRecorder { return first })
	assert.ErrorContains(t, err, "another request")
}

func TestASealedAnswerNeedsTheClusterKey(t *testing.T) {
	_, err := askForCertificate(t, func(r *http.Request) *httptest.ResponseRecorder { return answerWith(r, "other") })
	assert.ErrorContains(t, err, "not signed with the cluster key")

	_, err = askForCertificate(t, func(r *http.Request) *httptest.ResponseRecorder { return answerWith(r) })
	assert.Equal(t, http.StatusNotFound, fault.Status(err))

	withoutPublicKey := httptest.NewRequest(http.MethodGet, certificateRoute+"?name=video.example.com", nil)
	assert.Equal(t, http.StatusBadRequest, answerWith(withoutPublicKey, "new").Code)
}
