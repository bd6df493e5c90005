"""The words of a ward's notes, each with the part that it plays in telling of a seizure.

English first; then German, Dutch and the Nordic languages; the Romance languages; and a little
Polish, Czech, Finnish, Turkish, Russian, Chinese, Japanese and Korean. Words are in lower case and
without accents. One that ends in ``*`` is a stem. The first part that has a word takes it.
"""

import re
from difflib import get_close_matches
from enum import Enum, auto
from functools import lru_cache

from streamer.channels.electrodes import electrode


class Part(Enum):
    DOUBT = auto()
    """Anywhere in a note, makes it less than a seizure."""
    TOPIC = auto()
    """Beside the word for a seizure, shows that the note is about something else."""
    SEIZURE = auto()
    AMBIGUOUS = auto()
    """A seizure among known words, but also an everyday word."""
    HINT = auto()
    """Might be a seizure, and is worth showing."""
    NO = auto()
    APART = auto()
    """Before the word for a seizure, puts the note at another time."""
    START = auto()
    END = auto()
    GOES_ON = auto()
    OF = auto()
    LINK = auto()
    """Opens a phrase that tells more."""
    DETAIL = auto()
    UNKNOWN = auto()


_WORDS = {
    Part.DOUBT: """
        possib* poss probab* prob maybe perhaps questionab* query suspect* suspicio* susp unsure
        uncertain unclear unconfirmed unlikely likely doubt* equivocal presum* rule ruled exclud*
        versus vs whether if pseudo* psychogen* nonepilep* pnes pnea nes nesz nead dissocia*
        functional funktionell* mimic* simul* mock fake false accident* mistak* error erroneous*
        cancel* delet* ignore* reject* yesterday ago history hx concern* think* thought denie*
        verdacht* fraglich* moglich* wahrscheinlich* unklar* evtl fehlalarm versehen* gestern
        mogelijk* vermoed* misschien misstank* mulig* mojlig* eventu* douteu* doute fausse faux
        erreur hier posibl* sospech* dudos* duda fals* ayer sospett* dubbi* forse ieri possivel
        provavel suspeit* psicogen* podejrz* mozn* suphe* olasi epaily* возможн* подозр* вероятн*
        псевдо* ложн* expect* roommate* neighbo*
    """,
    Part.TOPIC: """
        test tests tested testing drill practice training demo check* calibrat* button btn
        pushbutton alarm* alert* detect* detekt* monitor* precaution* protocol* medic* med meds
        drug* rescue prophyla* threshold risk* diary log count frequency type types zone focus foci
        pad pads watch warning predict* provo* induction education teaching plan disorder free
        freedom like artifact* artefa* spect score burden review* taste knopf knop knapp* probe*
        frei vrij fri kalender bouton boton pulsante botao prueba prova essai teste alarme allarme
        libre тест* кнопк* about ask* discuss* talk* explain* instruct* describ* descript* clinic
        continuum
    """,
    Part.SEIZURE: """
        seizure* seizing seiz sz szs szr sze ictal convulsion* convulsing convulsed gtc gtcs gtcsz
        gtka fbtc fbtcs btcs sgtc sgtcs fias ncse ncsz esz ecsz cgtc ctcg fnsz gnsz spsz cpsz absz
        tnsz cnsz tcsz atsz mysz anfall anfalle anfalls anfalles anfallet anfald* iktal* aanval
        aanvallen insult krampeanf* convulsao convulsoes ictale napad napadu napady zachvat* kohtau*
        nobet* приступ* припад* судорог*
    """,
    Part.AMBIGUOUS: """
        fit fits fitting absence absences absenz* absencen absens ausencia* assenza assenze crise
        crises crisi crisis
    """,
    Part.HINT: """
        event events episod* spell* attack* aura* jerk* myoclon* myoklon* spasm* twitch* shak*
        staring stiffen* unresponsive* automatism* tonic* clonic* convuls* epilep* epilett* ictus
        cps sps fas postict* preict* periict* iic birds ereignis* krampf* toeval эпилеп* seized epc
    """,
    Part.NO: """
        no not non none never without nil neither nor negative neg isnt wasnt didnt kein* nicht nein
        ohne geen niet zonder ingen inget ikke inte ej pas sans aucun* sin ningun* senza nessun*
        niente nao sem nenhum* brak bez nie ei yok degil нет не без zero 0
    """,
    Part.APART: """
        pre post inter peri anti after before prior following since between last previous* earlier
        next until for await* waiting near prevent* avoid* nach vor seit letzte* zwischen na voor
        efter innan apres avant depuis dernier* pour despues tras antes ultim* dopo prima apos
        depois pos po przed после до перед recover*
    """,
    Part.START: """
        onset* start starts started starting begin begins beginning began begun on beginn beginnt
        anfang aanvang borjan debut* commence* inicio inicia comienz* inizio esordio comeco poczatek
        zacatek alku alkaa baslangic* basladi начал*
    """,
    Part.END: """
        end ends ended ending off offset stop stops stopped over finish* ceas* resolv* resolution
        terminat* done cessation ende endet beendet vorbei einde eind voorbij slut slutt fin fine
        fim finaliz* termin* arret koniec konec loppu* sonu bitis* bitti конец окончан*
    """,
    Part.GOES_ON: """
        continu* cont contd ongoing still during evol* spread* propagat* progress* persist*
        generaliz* generalis* secondar* wahrend weiter* anhaltend* tijdens pendant durante sigue
    """,
    Part.OF: "of de d di del della du da do des der van",
    Part.LINK: """
        with w from in at while and then to into lasting arising out via by but mit aus im bei und
        met uit en med avec et con y e com em per as despite
    """,
    Part.DETAIL: """
        a an the another new first second third brief short long prolonged big small mild subtle
        typical atypical habitual definite confirmed noted seen observed witnessed recorded captured
        pt patient patients is was did does has had having activity pattern* discharge* rhythm*
        cluster* marker mark note number nr num s sec secs seconds min mins minutes x focal* fokal*
        foc gen partial* partiel* parcial* parzial* simple* complex* komplex* complej* compless*
        motor* moteur motrice nonmotor hypermotor* hyperkinet* hypomotor aware* unaware impaired ia
        clinic* clin klinisch* subclinic* subklinisch* infraclini* electric* electrocl* electrogra*
        elektr* elettr* eeg ecog nonconvuls* atonic* atoni* tonisch* toniq* tonico klonisch* cloniq*
        mioclon* gelastic febril* nocturnal sleep awake status bilateral* left right l r lt rt links
        rechts gauche droit* izquierd* derech* sinistr* destr* temporal* temp frontal* fronto*
        parietal* occipital* central* hemispher* lobe grand petit mal une un una uma la le el il ein
        eine een tipic* typiq* typisch* breve b c real true wave spike head eye eyes face mouth lip
        arm arms hand hands leg legs body nurse rn muster padaczk* semiology alpha beta delta theta
        fast slow build buildup
    """,
}
# "generalized" is a kind of seizure, while "generalizes" tells that one goes on.
_GENERALIZED = re.compile(r"generali[sz](ed|ee?|ees|iert\w*|ad\w+|zat\w+)")
_PATTERNS = {
    part: re.compile("|".join(word.replace("*", r"\w*") for word in words.split()))
    for part, words in _WORDS.items()
}

PHRASES = [
    (re.compile(pattern), words)
    for pattern, words in (
        # Scripts without spaces.
        ("癫痫发作|癲癇發作|てんかん発作|発作|发作|發作|발작|痙攣|けいれん|抽搐|경련", " seizure "),
        ("疑い?|可疑|可能|의심|样|様", " possible "),
        ("なし|無し|없음|[无無未非]", " no "),
        ("終了|结束|結束|终止|停止|종료", " end "),
        ("開始|开始|起始|시작", " onset "),
        ("seizure ([後后前]|间期|間欠期)", "after seizure "),
        (r"\b(r/o|v\.? ?a\.|z\.n\.|s/p|h/o|peut.etre)(?!\w)", " possible "),
        (r"\bw/o\b", " without "),
        (r"\b(no|n|nr)\b\.? ?(?=\d)", " "),
        (r"\b(absence|ausencia|assenza) (of|from|de|di|d)\b", " no "),
        (r"\b(non|not|nicht|niet|no|nao)[ -]?epilep\w*", " nonepileptic "),
        (
            r"\b(non|nicht)[ -]?(motor|moteur|motrice|convuls|konvuls|clinic|lateral)\w*",
            " focal ",
        ),
        (r"\bnon[ -]?(locali[sz]|respons)\w*|\bno (motora|convulsiva)\b", " focal "),
        # In "post-traumatic seizure" the prefix belongs to the other word.
        (r"\b(pre|post|non)-(?!i[ck]tal|seiz|sz|gtc|toni|conv|epil|anfall|cris|absen|fit)", ""),
        (r"\b(focal|convulsive|absence|in) status\b|\bf2btc|epilepsia partialis", " seizure "),
        (r"\b(last (night|week|month)|at home|earlier today|to (capture|record|catch))\b", " ago "),
        (r"\bfit and well\b", " "),
        (r"\bstatus epilepti[ck]\w*|\b(etat de mal|estado de mal|stato di male)\b", " seizure "),
        (r"\b(estado|estatus|stato) epilet?p?tico", " seizure "),
        (r"\b(grand|petit|gran)[ -]?mal\b|\btoni\w+[ /-]?[ck]loni\w+", " seizure "),
        (r"\b(epileptic|infantile) (spasm|attack|event|episode|fit)s?\b", " seizure "),
        (r"\b(ataque|attacco|atak) epilet?p?t\w+|\bdrop attack\b", " seizure "),
        (r"\bfocal (impaired|aware)\w*( awareness)?|\bcomplex partial\b", " focal seizure "),
        (r"\b(eeg|clinical|electrographic|electrical) onset\b", r" \1 seizure onset "),
        (r"\b(seizure|sz) type\b(?=[ :]*\w)", "seizure"),
        # German, Dutch and Nordic compounds.
        (r"\b(krampf|kramp|epilepsie?|absencen?|sturz|schlaf)-?(anfall|aanval)", r"\2"),
        (r"\b(anfall|aanval)s?(?!(?:e|es|en|et|s|len)\b)(?=\w)", r"\1 "),
        (r"\b(test|probe|pseudo)(anfall|aanval|seizure)", r"\1 \2"),
        (r"\bseizure(?=\w{3})", "seizure "),
    )
]
"""Rewritten in this order before a note is cut into words."""


@lru_cache(maxsize=4096)
def part_of(word: str) -> Part:
    """The part that a word plays."""
    if _GENERALIZED.fullmatch(word) or (word.isdigit() and word != "0"):
        return Part.DETAIL
    for part, pattern in _PATTERNS.items():
        if pattern.fullmatch(word):
            return part
    if electrode(word):
        return Part.DETAIL
    is_misspelt = (
        word[0] == "s" and len(word) < 10 and get_close_matches(word, ["seizure"], 1, 0.83)
    )
    return Part.SEIZURE if is_misspelt else Part.UNKNOWN
