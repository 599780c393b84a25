package certs

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"log/slog"
	"net"
	"net/http"
	"strings"

	"github.com/caddyserver/certmagic"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
)

// automatic is the certificates that a server gets by ACME.
type automatic struct {
	own    []string // the names that certmagic manages
	shared sharedNames
	magic  *certmagic.Config
	cache  *certmagic.Cache
	issuer *certmagic.ACMEIssuer
	log    *slog.Logger
}

// splitNames reads a list of names with commas between.
func splitNames(list string) []string {
	isSeparator := func(r rune) bool { return r == ',' || r == ' ' }
	return strings.FieldsFunc(strings.ToLower(list), isSeparator)
}

func (c Config) newAutomatic(o Options) *automatic {
	logger := warningLogger(o.Log)
	a := &automatic{own: splitNames(c.ACME), log: o.Log}
	settings := certmagic.Config{Logger: logger}
	if len(a.own) > 0 {
		settings.DefaultServerName = a.own[0] // encoders may send no name
		settings.FallbackServerName = a.own[0]
	}
	if c.ACMEStorage != "" {
		settings.Storage = &certmagic.FileStorage{Path: c.ACMEStorage}
	}
	settings.OnEvent = func(_ context.Context, event string, data map[string]any) error {
		if event == "cert_obtained" {
			o.Log.Info("certificate obtained", "name", data["identifier"])
		}
		return nil
	}
	a.cache = certmagic.NewCache(certmagic.CacheOptions{
		GetConfigForCert: func(certmagic.Certificate) (*certmagic.Config, error) { return a.magic, nil },
		Logger:           logger,
	})
	a.magic = certmagic.New(a.cache, settings)
	a.issuer = certmagic.NewACMEIssuer(a.magic, c.issuerSettings(o.Plain, o.Secure, o.Roots, logger))
	// After one failure, certmagic would try Let's Encrypt's staging authority until that succeeds. It stores those
	// challenges where other nodes with the same storage do not look.
	a.issuer.TestCA = ""
	a.magic.Issuers = []certmagic.Issuer{a.issuer}
	for _, name := range splitNames(c.ACMEShared) {
		a.shared = append(a.shared, newShared(name, o.Cluster, acmeAuthority{a.issuer}, a.magic.Storage, o.Log))
	}
	return a
}

func (a *automatic) source() *Source {
	config := a.magic.TLSConfig()
	config.GetCertificate = a.certificate
	answer := func(h http.Handler) http.Handler { return a.shared.answer(a.issuer.HTTPChallengeHandler(h)) }
	return &Source{TLS: config, Answer: answer, Run: a.run, shared: a.shared}
}

func (a *automatic) certificate(hello *tls.ClientHelloInfo) (*tls.Certificate, error) {
	if s := a.shared.find(hello.ServerName); s != nil {
		return s.certificate(hello)
	}
	if len(a.own) == 0 {
		return a.shared[0].certificate(hello)
	}
	return a.magic.GetCertificate(hello)
}

func (a *automatic) run(ctx context.Context) {
	defer a.cache.Stop()
	for _, s := range a.shared {
		go s.run(ctx)
	}
	if err := a.magic.ManageAsync(ctx, a.own); err != nil {
		a.log.Error("cannot get a certificate", "err", err)
	}
	<-ctx.Done()
}

// issuerSettings names the server's own ports for the challenges. Told of ports that are in use, certmagic leaves the
// challenges to their handlers, and opens none of its own.
func (c Config) issuerSettings(
	plain, secure net.Listener, roots *x509.CertPool, logger *zap.Logger,
) certmagic.ACMEIssuer {
	plainAddr := plain.Addr().(*net.TCPAddr)
	settings := certmagic.ACMEIssuer{
		CA:                      cmp.Or(c.ACMEDirectory, certmagic.LetsEncryptProductionCA),
		Email:                   c.ACMEEmail,
		Agreed:                  true,
		TrustedRoots:            roots,
		Logger:                  logger,
		ListenHost:              plainAddr.IP.String(),
		AltHTTPPort:             plainAddr.Port,
		DisableTLSALPNChallenge: secure == nil,
	}
	if secure == nil {
		return settings
	}
	secureAddr := secure.Addr().(*net.TCPAddr)
	settings.AltTLSALPNPort = secureAddr.Port
	if !secureAddr.IP.Equal(plainAddr.IP) {
		// certmagic takes one host. The TLS port's is the one that the world can reach.
		settings.ListenHost = secureAddr.IP.String()
		settings.DisableHTTPChallenge = true
	}
	return settings
}

// warningLogger returns a logger for certmagic that passes its warnings and errors to log.
func warningLogger(log *slog.Logger) *zap.Logger {
	encoder := zapcore.NewConsoleEncoder(zapcore.EncoderConfig{
		MessageKey:     "msg",
		EncodeDuration: zapcore.StringDurationEncoder,
	})
	return zap.New(zapcore.NewCore(encoder, zapcore.AddSync(warnings{log}), zap.WarnLevel))
}

// warnings takes certmagic's log into ours.
type warnings struct{ log *slog.Logger }

func (w warnings) Write(line []byte) (int, error) {
	w.log.Warn("ACME", "says", strings.TrimSpace(string(line)))
	return len(line), nil
}
