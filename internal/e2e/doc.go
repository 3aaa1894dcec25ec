// Package e2e tests the built commands together, through a shell, as users run them.
package e2e
