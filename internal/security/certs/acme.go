package certs

import (
	"cmp"
	"context"
	"crypto/x509"
	"log/slog"
	"net"
	"strings"

	"github.com/caddyserver/certmagic"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
)

func (c Config) openACME(plain, secure net.Listener, roots *x509.CertPool, log *slog.Logger) *Source {
	logger := zap.New(zapcore.NewCore(
		zapcore.NewConsoleEncoder(zapcore.EncoderConfig{MessageKey: "msg", EncodeDuration: zapcore.StringDurationEncoder}), zapcore.AddSync(warnings{log}), zap.WarnLevel))
	names := strings.Split(strings.ReplaceAll(c.ACME, " ", ""), ",")
	var magic *certmagic.Config
	settings := certmagic.Config{DefaultServerName: names[0], FallbackServerName: names[0], Logger: logger} // encoders may send no name
	if c.ACMEStorage != "" {
		settings.Storage = &certmagic.FileStorage{Path: c.ACMEStorage}
	}
	settings.OnEvent = func(_ context.Context, event string, data map[string]any) error {
		if event == "cert_obtained" {
			log.Info("certificate obtained", "name", data["identifier"])
		}
		return nil
	}
	cache := certmagic.NewCache(certmagic.CacheOptions{
		GetConfigForCert: func(certmagic.Certificate) (*certmagic.Config, error) { return magic, nil }, Logger: logger,
	})
	magic = certmagic.New(cache, settings)

	// Told of ports that are in use, certmagic leaves the challenges to their handlers, and opens none of its own.
	at := plain.Addr().(*net.TCPAddr)
	account := certmagic.ACMEIssuer{
		CA: cmp.Or(c.ACMEDirectory, certmagic.LetsEncryptProductionCA), Email: c.ACMEEmail, Agreed: true, TrustedRoots: roots, Logger: logger,
		ListenHost: at.IP.String(), AltHTTPPort: at.Port, DisableTLSALPNChallenge: secure == nil,
	}
	if secure != nil {
		if other := secure.Addr().(*net.TCPAddr); other.IP.Equal(at.IP) {
			account.AltTLSALPNPort = other.Port
		} else { // the one that the world can reach
			account.ListenHost, account.AltTLSALPNPort, account.DisableHTTPChallenge = other.IP.String(), other.Port, true
		}
	}
	issuer := certmagic.NewACMEIssuer(magic, account)
	magic.Issuers = []certmagic.Issuer{issuer}
	return &Source{TLS: magic.TLSConfig(), Answer: issuer.HTTPChallengeHandler, Run: func(ctx context.Context) {
		defer cache.Stop()
		if err := magic.ManageAsync(ctx, names); err != nil {
			log.Error("cannot get a certificate", "err", err)
		}
		<-ctx.Done()
	}}
}

// warnings takes certmagic's log into ours.
type warnings struct{ log *slog.Logger }

func (w warnings) Write(line []byte) (int, error) {
	w.log.Warn("ACME", "says", strings.TrimSpace(string(line)))
	return len(line), nil
}
