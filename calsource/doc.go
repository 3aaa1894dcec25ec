// Package calsource is the authenticated calibration signal of Delcourt and Le
// Boudec (arXiv:1912.04630, "Countermeasures against replay attacks"): its keys,
// its challenge-response protocol and its waveform.
//
// [Keygen] makes the keys. The control center issues a round of challenges with
// [Center.Challenge], and keeps the [Round] in a secret log. The calibration
// source checks them with a [Receiver], and gets the same Round, once only, from
// [Request.Answer]. Both sides draw its samples with [Round.Render]: the source
// to send them, the center to find them in what the sensors heard.
//
// docs/threat-model.md specifies the formats, and says what is defended.
package calsource
