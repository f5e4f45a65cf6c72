/* The few names of a TSCH stack that an exported frame uses. Calls print what they were given. */
#ifndef MOCK_STACK_H
#define MOCK_STACK_H
#include "project-conf.h"
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#define MAC_CONF_WITH_TSCH 1
#define CLOCK_SECOND 1
#define LINKADDR_SIZE 8
#define PACKETBUF_ADDR_RECEIVER 0
enum { LINK_OPTION_TX = 1, LINK_OPTION_RX = 2, LINK_OPTION_SHARED = 4, LINK_OPTION_TIME_KEEPING = 8 };
enum link_type { LINK_TYPE_NORMAL, LINK_TYPE_ADVERTISING };
typedef struct { uint8_t u8[LINKADDR_SIZE]; } linkaddr_t;
struct ctimer { int unused; };
struct tsch_neighbor { linkaddr_t address; };
struct tsch_slotframe;

extern linkaddr_t linkaddr_node_addr, tsch_broadcast_address;
extern int tsch_is_associated, queued;
extern struct tsch_neighbor time_source, receiver;
extern const struct mac { int (*on)(void); } NETSTACK_MAC;

#define linkaddr_cmp(a, b) (memcmp(a, b, LINKADDR_SIZE) == 0)
#define ctimer_set(timer, seconds, call, with) ((void)(timer), printf("again in %d\n", seconds))
#define packetbuf_addr(which) (&receiver.address)
#define tsch_set_coordinator(is_so) printf("coordinator %d\n", is_so)
#define tsch_disassociate() (tsch_is_associated = 0)
#define tsch_schedule_remove_all_slotframes()
#define tsch_schedule_add_slotframe(handle, length) (printf("length %d\n", length), NULL)
#define tsch_queue_free_unused_neighbors()
#define tsch_queue_get_time_source() (&time_source)
#define tsch_queue_get_nbr(address) ((void)(address), &receiver)
#define tsch_queue_get_nbr_address(neighbour) (&(neighbour)->address)
#define tsch_queue_nbr_packet_count(neighbour) queued
void tsch_queue_update_time_source(const linkaddr_t *address);
void *tsch_schedule_add_link(struct tsch_slotframe *frame, int options, enum link_type type,
                             const linkaddr_t *neighbour, int slot, int channel, int replaces);

void TSCH_CALLBACK_JOINING_NETWORK(void);
void TSCH_CALLBACK_NEW_TIME_SOURCE(const struct tsch_neighbor *, const struct tsch_neighbor *);
int TSCH_CALLBACK_PACKET_READY(void);

#if NETSTACK_CONF_WITH_IPV6
typedef linkaddr_t uip_lladdr_t;
typedef struct { const char *prefix; linkaddr_t id; } uip_ipaddr_t;
#define ADDR_AUTOCONF 0
#define uip_ipaddr_copy(to, from) (*(to) = *(from))
#define uip_ds6_default_prefix() (&(uip_ipaddr_t){ .prefix = "global" })
#define uip_create_linklocal_prefix(ip) ((ip)->prefix = "local")
#define uip_ds6_set_addr_iid(ip, address) ((ip)->id = *(address))
#define uip_ds6_addr_lookup(ip) NULL
#define uip_ds6_addr_add(ip, lifetime, kind) show_ip("own", ip)
#define uip_ds6_defrt_add(ip, lifetime) show_ip("route", ip)
const void *show_ip(const char *label, const uip_ipaddr_t *ip);
#endif
#endif
