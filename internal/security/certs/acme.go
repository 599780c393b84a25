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
	logger := warningLogger(log)
	names := strings.Split(strings.ReplaceAll(c.ACME, " ", ""), ",")
	var magic *certmagic.Config
	settings := certmagic.Config{
		DefaultServerName:  names[0], // encoders may send no name
		FallbackServerName: names[0],
		Logger:             logger,
	}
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
		GetConfigForCert: func(certmagic.Certificate) (*certmagic.Config, error) { return magic, nil },
		Logger:           logger,
	})
	magic = certmagic.New(cache, settings)

	issuer := certmagic.NewACMEIssuer(magic, c.issuerSettings(plain, secure, roots, logger))
	magic.Issuers = []certmagic.Issuer{issuer}
	run := func(ctx context.Context) {
		defer cache.Stop()
		if err := magic.ManageAsync(ctx, names); err != nil {
			log.Error("cannot get a certificate", "err", err)
		}
		<-ctx.Done()
	}
	return &Source{TLS: magic.TLSConfig(), Answer: issuer.HTTPChallengeHandler, Run: run}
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
